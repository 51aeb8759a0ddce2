"""The method of Ortega, Mesa and Pozo: trains placed on arrival-departure maps, greedily or by integer programme."""

from optimiser.paper.greedy import paper_greedy as paper_greedy
from optimiser.paper.ilp import paper_ilp as paper_ilp
