"""What the paper prints."""

# As printed, because the number of decimals says how closely ours must agree.
COSTS = {
    "quadratic": ("0.001", "0.005", "0.005"),
    "linear": ("10", "10", "10"),
}
EQUILIBRIA = {  # social cost, price, and the three bids
    "NE": ("152627.6", "43.3", "93.1", "68.8", "68.8"),
    "CE": ("135714.3", "17.1", "416.7", "83.3", "83.3"),
    "ENE": ("135714.3", "17.1", "416.7", "83.3", "83.3"),
}
LERNER = ("2.5", "0.17", "0.17")
SWITCHES = (0.7, 0.2, 0.2)
# The curves that the text says turn, by firm. Firm 3 is a copy of firm 2.
TURNS = {
    0: ("net_profit", "revenue", "cost", "transfer"),
    1: ("net_profit", "revenue", "transfer"),
}
