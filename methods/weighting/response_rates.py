"""The response rates of the American Association for Public Opinion Research."""

from ..arrays import Floats, quotient


def response_rates(
    *,
    complete: Floats,
    partial: Floats,
    refusal: Floats,
    noncontact: Floats,
    other: Floats,
    unknown: Floats,
    ineligible: Floats,
) -> dict[str, Floats]:
    """RR1 to RR6 from the count, or the weight, of each outcome.

    Of the units of unknown eligibility, RR1 counts all as eligible, RR3 the share found among
    the known, and RR5 none. RR2, RR4 and RR6 count partial responses too.
    """
    eligible = complete + partial + refusal + noncontact + other
    shares = (1.0, quotient(eligible, eligible + ineligible), 0.0)
    return {
        f"rr{2 * k + with_partial + 1}": quotient(
            complete + with_partial * partial, eligible + share * unknown
        )
        for k, share in enumerate(shares)
        for with_partial in (0, 1)
    }
