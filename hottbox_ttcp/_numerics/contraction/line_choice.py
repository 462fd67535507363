"""Put the nodes of any network in a line: one that compresses well, or one of a given layout."""

import bisect
import math
from collections import defaultdict
from functools import partial

from ..base.dtypes import Shape
from ..train import inverse
from .line_search import cheapest_line
from .network import Network
from .slot_plan import plan_line

_SWEEPS = 3
_MOST_CARRIED = 16  # shared modes, beyond which nothing rivals weaving two trains that run alike


def choose_line(network: Network, lines: tuple[Shape, ...], is_plain_pair: bool = False) -> Shape:
    """Take in one train after another, each woven in or put at an end, whichever is smaller.

    For two plain trains that are only contracted, a search supplies the rivals to the weave.
    """
    line, *waiting = lines
    while waiting:
        met = {label for node in line for label in network.nodes[node][1:-1]}
        meeting = [w for w in waiting if any(met.intersection(network.nodes[node]) for node in w)]
        if lone := tuple(w[0] for w in meeting if len(w) == 1 and not is_plain_pair):
            line = _beside_partners(network, line, lone)
        else:
            line = _with_guest(network, line, (meeting or waiting)[0], is_plain_pair)
        placed = set(line)
        waiting = [w for w in waiting if w[0] not in placed]
    return line


def line_with_layout(network: Network, line: Shape, layout: Shape) -> Shape:
    """The open nodes in the order `layout`, and each of the others where its edges are shortest."""
    position = inverse(layout)
    labels = network.open_labels
    places = {node: position[label] for node in line if (label := labels[node]) is not None}
    holders: dict[int, list[int]] = defaultdict(list)
    for node in line:
        for label in network.edges[node]:
            holders[label].append(node)
    neighbours = {
        node: [
            (other, math.log(network.sizes[label]))
            for label in network.edges[node]
            for other in holders[label]
            if other != node
        ]
        for node in line
    }
    queue = sorted(places, key=places.__getitem__)
    for node in queue:  # breadth first
        for other, _ in neighbours[node]:
            if other not in places:
                places[other] = places[node]
                queue.append(other)

    def length(node: int, place: int) -> float:
        return sum(weight * abs(place - places[other]) for other, weight in neighbours[node])

    for node in _SWEEPS * [node for node in queue if labels[node] is None]:
        options = [places[node], *(places[other] for other, _ in neighbours[node])]
        places[node] = min(options, key=partial(length, node))
    return tuple(sorted(line, key=lambda node: (places.get(node, 0), labels[node] is None)))


def _beside_partners(network: Network, host: Shape, nodes: Shape) -> Shape:
    """Vectors and matrices have one good place each, so any number of them go in at once."""
    places = {node: float(place) for place, node in enumerate(host)}
    places |= {nodes[k]: place + 0.5 for k, place in _anchors(network, host, nodes).items()}
    return tuple(sorted(places, key=places.__getitem__))


def _with_guest(network: Network, host: Shape, guest: Shape, is_plain_pair: bool) -> Shape:
    anchors = _anchors(network, host, guest)
    places = list(anchors.values())
    has_gaps = any(max(side) - min(side) >= len(side) for side in (places, anchors) if side)
    is_monotone = sorted(places) in (places, places[::-1])
    if all(network.open_labels[node] is None for node in host + guest):
        return _weaves(host, guest, anchors)[0]
    if is_monotone and len(anchors) > _MOST_CARRIED and (has_gaps or not is_plain_pair):
        rivals = []
    elif is_plain_pair:
        price, found = cheapest_line(network, len(host))
        rivals = [tuple(found)]
        # The search overprices only an operand that is left with one mode, such as a matrix.
        if price == 0 or not (has_gaps or len(anchors) + 1 in (len(host), len(guest))):
            return rivals[0]
    else:
        rivals = [a + b for a in (host, host[::-1]) for b in (guest, guest[::-1])]

    def entries(line: Shape) -> int:
        return plan_line(network, line).entries

    weaves = _weaves(host, guest, anchors) + _weaves(guest, host, _anchors(network, guest, host))
    woven, rival = min(weaves, key=entries), min(rivals or weaves, key=entries)
    slack = _incompressible(network, rival) if has_gaps and is_monotone else 1
    return woven if entries(woven) < entries(rival) * slack else rival


def _incompressible(network: Network, line: Shape) -> int:
    """How many times smaller `line` must be than the weave, where the trains join as a ladder.

    Rounding can shrink an operand's bond, but hardly a bundle of modes that is carried along. So
    the smallest exact train need not compress, and one that keeps the rungs together does.
    """
    modes = {label for node in line for label in network.nodes[node][1:-1]}
    bundles = (modes.intersection(bond) for bond in plan_line(network, line).bonds)
    return max([2, *(network.size(bundle) ** 2 for bundle in bundles if len(bundle) > 1)])


def _anchors(network: Network, host: Shape, guest: Shape) -> dict[int, int]:
    """For each place on `guest` whose node shares a mode with `host`, the partner's place."""
    places = {label: k for k, node in enumerate(host) for label in network.nodes[node][1:-1]}
    partners = ([places[k] for k in network.nodes[node] if k in places] for node in guest)
    return {k: max(found) for k, found in enumerate(partners) if found}


def _weaves(host: Shape, guest: Shape, anchors: dict[int, int]) -> list[Shape]:
    """Follow `host`, with the guest's joints beside their partners and its arms beside those."""
    if not anchors:
        return [host + guest]
    joints = list(anchors)
    span = anchors[joints[-1]] - anchors[joints[0]]
    weaves = []
    for direction in [1, -1] if span == 0 else [1 if span > 0 else -1]:
        keys = {node: (float(place), 0) for place, node in enumerate(host)}
        for k, node in enumerate(guest):
            after = bisect.bisect_left(joints, k)
            if k in anchors:
                place = anchors[k] + 0.1
            elif after == len(joints) or (after and joints[0] == 0):  # it follows its joint
                place = anchors[joints[after - 1]] + 0.25 * direction
            else:
                place = anchors[joints[after]] - 0.25 * direction
            keys[node] = place, k * direction
        weaves.append(tuple(sorted(keys, key=keys.__getitem__)))
    return weaves
