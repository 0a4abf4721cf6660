"""An installation on its machine: its settings, who may read its files, whether its database is the right one."""
