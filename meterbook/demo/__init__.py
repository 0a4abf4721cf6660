"""An invented town. Every name, address, read, factor, tax rate and index value in it is made up."""
