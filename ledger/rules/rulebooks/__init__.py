"""Each market's way of adjusting contracts: its calendar, its steps and its rounding."""
