"""From a Polars frame to a plot. Run it from the project's root."""

import polars as pl

import netshift

messages, people = pl.read_csv("examples/office/messages.csv"), pl.read_csv("examples/office/people.csv")
netshift.analyze(messages, people, every="1w").plot().savefig("office.png")
