"""What exposure and the bill are. Earlier releases stored one-sided bills, which stay as they were written."""

TWO_SETTLEMENT = "two-settlement"
ONE_SIDED = "one-sided"
EXPOSURE = "Exposure is the real-time price times the load above the forecast."
MEANING = {
    TWO_SETTLEMENT: "The consumers' bill has two parts. Day-ahead they pay for energy, reserve and uplift. In real "
    "time they buy any further load that is served, and sell back any that is not. So read it beside unmet load.",
    ONE_SIDED: "This bill is one-sided, as an earlier release stored it: the day-ahead payments plus exposure. It "
    "charges for unmet load and refunds none, so do not compare it with a two-settlement bill.",
}
