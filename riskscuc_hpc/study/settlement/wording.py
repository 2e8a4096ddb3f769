"""The two kinds of bill. Earlier releases stored one-sided ones, which stay as they were written."""

TWO_SETTLEMENT = "two-settlement"
ONE_SIDED = "one-sided"
MEANING = {
    TWO_SETTLEMENT: "The consumers' bill is what they pay day-ahead for energy, reserve and uplift, plus the real-time "
    "price times the load served, less the load bought day-ahead. Unmet load is not billed, so read the two together.",
    ONE_SIDED: "This bill is one-sided, as an earlier release stored it: the day-ahead payments plus exposure. It "
    "charges for unmet load and refunds none, so do not compare it with a two-settlement bill.",
}
