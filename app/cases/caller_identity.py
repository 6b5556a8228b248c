"""Decides whether two records are about the same customer, for erasure."""

import hmac
from typing import NamedTuple, Self

from app.cases.models import Customer
from app.core.parsing import to_search_key
from app.reports.letterhead import Letterhead


class CallerIdentity(NamedTuple):
    """The normalized identifiers of a customer. An empty one is unknown."""

    name: str
    phone: str
    customer_number: str

    @classmethod
    def from_customer(cls, customer: Customer) -> Self:
        return cls(*map(_normalize_identifier, (customer.name, customer.phone, customer.number)))

    @classmethod
    def from_letterhead(cls, letterhead: Letterhead) -> Self:
        return cls.from_customer(
            Customer(name=letterhead.addressee, phone=letterhead.phone, number=letterhead.customer_number)
        )

    def to_digests(self, key: bytes) -> Self:
        """Return the identifiers as keyed hashes, which match one another but reveal nothing."""
        return type(self)(*(text and hmac.digest(key, text.encode(), "sha256").hex() for text in self))

    def matches_caller(self, other: Self) -> bool:
        """Compare by the strongest identifier that both have. With one phone, a name may be abbreviated."""
        if self.customer_number and other.customer_number:
            return self.customer_number == other.customer_number
        if self.phone and other.phone:
            return self.phone == other.phone and (self.name in other.name or other.name in self.name)
        return bool(self.name) and self.name == other.name


def _normalize_identifier(text: str) -> str:
    # The IME produces ー for a hyphen, and `isalnum` accepts it.
    return "".join(filter(str.isalnum, to_search_key(text))).replace("ー", "").removesuffix("様")
