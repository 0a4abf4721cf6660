#!/usr/bin/env python
from meterbook.cli import main

if __name__ == "__main__":
    main()
