"""Who has the traffic: the shares of nodes, pairs and communities, given the total. See docs/structure.md."""
