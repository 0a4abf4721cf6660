"""From a template to a PDF: the templates, their slots, WeasyPrint, and joining many files into one."""
