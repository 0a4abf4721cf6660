def version() -> str:
    from importlib import metadata  # slow to import, and most commands never need it

    try:
        return metadata.version("meterbook")
    except metadata.PackageNotFoundError:
        return "(not installed by pip, so of no known release)"
