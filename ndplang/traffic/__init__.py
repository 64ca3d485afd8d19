"""Wardrop equilibria: graphs, link costs and trips in, flows out. It knows no Program."""
