"""The paper's two-stage benchmark, over draws from the uncertainty set."""
