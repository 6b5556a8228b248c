"""The product's version, as `pyproject.toml` gave it when the product was installed or frozen."""


def get_product_version() -> str:
    # Imported here, since it is slow to load and seldom needed.
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("tariffdesk")
    except PackageNotFoundError:
        return "?"
