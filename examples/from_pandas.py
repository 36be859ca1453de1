"""From a pandas frame to a plot. Run it from the project's root."""

import pandas as pd

import netshift

messages, people = pd.read_csv("examples/office/messages.csv"), pd.read_csv("examples/office/people.csv")
netshift.analyze(messages, people, every="1w").plot().savefig("office.png")
