def show(*_: object) -> None:
    pass
