"""Workers import this, so it holds nothing else."""


def nothing(shared: object, link: object, number: int) -> int:
    return number
