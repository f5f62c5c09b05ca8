"""How any part of the checker refuses a certificate."""


class Fault(Exception):
    """The certificate does not hold."""
