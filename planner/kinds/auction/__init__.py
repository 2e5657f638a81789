"""Hire a fixed number of bidders each round (Gao et al., INFOCOM 2021)."""

from planner.core.contract import register
from planner.kinds.auction.problem import AuctionProblem
from planner.kinds.auction.rules import AuctionDisplay, AuctionRules

register(AuctionProblem, AuctionRules, AuctionDisplay)
