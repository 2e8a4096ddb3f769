"""The deterministic day in PyPSA and in Egret, on HiGHS with one thread. Needs the `peers` extra.

    python -m benchmarks.peers pypsa|egret|egret-pglib CASE [--gap 0.001] [--time-limit 600]

prints one line of JSON: `seconds` (building and solving, not imports or reading the case), `objective`, `bound`,
`status` and `versions`.
"""
