"""Jobs: plan, measure, compute block by block, finish."""
