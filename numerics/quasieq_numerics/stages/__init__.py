"""The stages of the default solver: generators that know an oracle, and nothing of verdicts.

A stage takes an oracle and a point of its set, and yields further points of the set. It never
changes an array in place. ``schedule`` says which stages run, and in what order.
"""
