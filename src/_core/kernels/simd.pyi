available: tuple[str, ...]
chosen: str
version: str
