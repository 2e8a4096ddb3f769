"""What exposure and the bill are. Earlier releases stored one-sided bills, which stay as they were written."""

TWO_SETTLEMENT = "two-settlement"
ONE_SIDED = "one-sided"
EXPOSURE = "Exposure is the real-time price times the load above the forecast."
MEANING = {
    TWO_SETTLEMENT: "The consumers' bill is what they pay day-ahead for energy, reserve and uplift. They then buy any "
    "further load, and sell back any that is not served, at real-time prices. So read a bill beside its unmet load.",
    ONE_SIDED: "This bill is one-sided, as an earlier release stored it: the day-ahead payments plus exposure. It "
    "charges for unmet load and refunds none, so do not compare it with a two-settlement bill.",
}
