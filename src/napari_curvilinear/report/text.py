"""Results in words."""


def counted(number: int, plural: str) -> str:
    """Such as "1 branch" and "1,200 fibers"."""
    singular = plural.removesuffix("es" if plural.endswith("ches") else "s")
    return f"{number:,} {singular if number == 1 else plural}"
