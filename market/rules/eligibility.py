"""Whether a certificate is good for a date, as things stand at an instant (§8.4, §8.10)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from market.rules.sanctions import Sanction, SanctionKind
from market.rules.terms import Service


@dataclass(frozen=True, slots=True)
class Certificate:
    resource: str
    service: Service
    mw: Decimal
    valid_from: date
    valid_to: date | None = None
    rate_cap: Decimal | None = None
    withdrawn_at: datetime | None = None
    suspensions: Sequence[tuple[datetime, datetime]] = ()
    issued_at: datetime | None = None
    """None if it came with a case, where the start date alone decides."""

    def follows(self, sanction: Sanction) -> bool:
        """Whether it ends this disqualification: it starts after the notice, and was not issued before the failure."""
        failed_at = sanction.failed_at or sanction.starts_at
        return self.valid_from > sanction.counts_from_date and (self.issued_at is None or self.issued_at >= failed_at)


class Status(StrEnum):
    CERTIFIED = "CERTIFIED"
    UNCERTIFIED = "UNCERTIFIED"
    PENDING = "PENDING"
    EXPIRED = "EXPIRED"
    WITHDRAWN = "WITHDRAWN"
    SUSPENDED = "SUSPENDED"
    DISQUALIFIED = "DISQUALIFIED"


@dataclass(frozen=True, slots=True)
class Standing:
    status: Status
    certificate: Certificate | None = None
    reason: str = ""
    """Empty when the certificate is good."""

    @property
    def is_cost_based(self) -> bool:
        return self.certificate is not None and self.certificate.rate_cap is not None

    def covers(self, mw: Decimal) -> bool:
        return not self.reason and self.certificate is not None and mw <= self.certificate.mw


class Eligibility:
    def __init__(self, certificates: Iterable[Certificate], sanctions: Iterable[Sanction] = ()) -> None:
        self._certificates: dict[tuple[str, Service], list[Certificate]] = defaultdict(list)
        for certificate in sorted(certificates, key=lambda certificate: certificate.valid_from):
            self._certificates[certificate.resource, certificate.service].append(certificate)
        self._disqualifications: dict[tuple[str, Service], list[Sanction]] = defaultdict(list)
        for sanction in sanctions:
            if sanction.kind == SanctionKind.DISQUALIFIED:
                self._disqualifications[sanction.resource, sanction.service].append(sanction)

    @property
    def held(self) -> list[tuple[str, Service]]:
        """Every resource and service that has ever had a certificate."""
        return list(self._certificates)

    def is_disqualified(self, resource: str, service: Service, day: date, at: datetime) -> bool:
        """Unlike `standing`, it also tells of a resource whose certificates have all ended."""
        started = [each for each in self._certificates.get((resource, service), ()) if each.valid_from <= day]
        return any(
            sanction.starts_at <= at and not any(certificate.follows(sanction) for certificate in started)
            for sanction in self._disqualifications.get((resource, service), ())
        )

    def standing(self, resource: str, service: Service, day: date, at: datetime) -> Standing:
        issued = self._certificates.get((resource, service), [])
        started = [certificate for certificate in issued if certificate.valid_from <= day]
        covering = [certificate for certificate in started if day <= (certificate.valid_to or day)]
        subject = f"{resource}'s {service} certificate"
        if not issued:
            return Standing(Status.UNCERTIFIED, None, f"{resource} has no {service} certificate")
        if not started:
            return Standing(Status.PENDING, issued[0], f"{subject} starts on {issued[0].valid_from}")
        if not covering:
            return Standing(Status.EXPIRED, started[-1], f"{subject} ended on {started[-1].valid_to}")
        certificate = covering[-1]
        for sanction in self._disqualifications.get((resource, service), ()):
            starts_later = certificate.valid_from > sanction.counts_from_date
            is_ended = starts_later and any(each.follows(sanction) for each in started)
            if sanction.starts_at <= at and not is_ended:
                reason = f"{resource} was disqualified from {service} on {sanction.date}, hour {sanction.hour}"
                return Standing(Status.DISQUALIFIED, certificate, reason)
        if certificate.withdrawn_at and certificate.withdrawn_at <= at:
            return Standing(Status.WITHDRAWN, certificate, f"{subject} was withdrawn")
        if any(start <= at < end for start, end in certificate.suspensions):
            return Standing(Status.SUSPENDED, certificate, f"{subject} is suspended")
        return Standing(Status.CERTIFIED, certificate)
