"""The stages of the default solver: generators that know an oracle, and nothing of verdicts."""
