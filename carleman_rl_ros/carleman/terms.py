"""Monomials over states and simple functions of them, and exact algebra on their sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, combinations_with_replacement
from typing import NamedTuple, TypeAlias

STATE = "state"
SINE = "sin"
COSINE = "cos_minus_one"  # so that, like the others, it vanishes at the equilibrium
SIGNED_SQUARE = "signed_square"  # x |x|, the shape of drag
FADE = "fade"  # 1 / sqrt(1 + |x|^2 / scale^2), which tames a quadratic term far out
KINDS = (STATE, SINE, COSINE, SIGNED_SQUARE, FADE)


class Factor(NamedTuple):
    """One function of the state. Only a fade reads several states or has a scale."""

    kind: str
    states: tuple[int, ...]
    scale: float = 1.0

    def name(self, states: Sequence[str]) -> str:
        first = states[self.states[0]]
        if self.kind == FADE:
            squares = " + ".join(f"{states[index]}^2" for index in self.states)
            return f"((1 + ({squares})/{self.scale:g}^2)^-0.5)"
        return {
            STATE: first,
            SINE: f"sin({first})",
            COSINE: f"(cos({first}) - 1)",
            SIGNED_SQUARE: f"({first}*abs({first}))",
        }[self.kind]


Term: TypeAlias = tuple[Factor, ...]  # a sorted product; () is the constant 1
Polynomial: TypeAlias = dict[Term, float]


def state(index: int) -> Term:
    return (Factor(STATE, (index,)),)


def sine(index: int) -> Term:
    return (Factor(SINE, (index,)),)


def cosine_minus_one(index: int) -> Term:
    return (Factor(COSINE, (index,)),)


def signed_square(index: int) -> Term:
    return (Factor(SIGNED_SQUARE, (index,)),)


def fade(indices: Iterable[int], scale: float) -> Term:
    return (Factor(FADE, tuple(indices), scale),)


def product(*terms: Term) -> Term:
    return tuple(sorted(factor for term in terms for factor in term))


def states_of(term: Term) -> set[int]:
    return {index for factor in term for index in factor.states}


def renumbered(term: Term, new_index: Sequence[int] | dict[int, int]) -> Term:
    """The same term over states that are numbered differently."""
    return all_renumbered([term], new_index)[0]


def all_renumbered(
    terms: Collection[Term], new_index: Sequence[int] | dict[int, int]
) -> list[Term]:
    """The same for many terms, which share few factors."""
    moved = {
        factor: Factor(factor.kind, tuple(new_index[at] for at in factor.states), factor.scale)
        for factor in set(chain.from_iterable(terms))
    }
    return [tuple(sorted(map(moved.__getitem__, term))) for term in terms]


def term_name(term: Term, states: Sequence[str]) -> str:
    return term_names([term], states)[0]


def term_names(terms: Collection[Term], states: Sequence[str]) -> list[str]:
    """The same for many terms, which share few factors."""
    factors = sorted(set(chain.from_iterable(terms)), key=lambda f: (KINDS.index(f.kind), f))
    rank = {factor: position for position, factor in enumerate(factors)}
    names = [factor.name(states) for factor in factors]

    def name(ranks: list[int]) -> str:
        powers = [(names[at], ranks.count(at)) for at in dict.fromkeys(ranks)]
        return "*".join([base if power == 1 else f"{base}^{power}" for base, power in powers])

    return [name(sorted(map(rank.__getitem__, term))) or "1" for term in terms]


def monomials(n_states: int, order: int, lowest: int = 1, angles: Iterable[int] = ()) -> list[Term]:
    """Every distinct monomial from degree `lowest` to `order`, degree by degree.

    For each state in `angles`, sin and cos - 1 count as two more variables.
    """
    variables = [state(index) for index in range(n_states)]
    variables += [term for index in angles for term in (sine(index), cosine_minus_one(index))]
    terms = (
        product(*factors)
        for degree in range(lowest, order + 1)
        for factors in combinations_with_replacement(variables, degree)
    )
    return [term for term in terms if _squared_sine(term) is None]


def add(*parts: Polynomial) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for part in parts:
        for term, coefficient in part.items():
            total[term] += coefficient
    return {term: coefficient for term, coefficient in total.items() if coefficient}


def scaled(polynomial: Polynomial, weight: float) -> Polynomial:
    return {term: weight * value for term, value in polynomial.items()} if weight else {}


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    """The product, with sin^2 rewritten in cosines so that its terms stay independent."""
    return add(*(_reduced(product(p, q), a * b) for p, a in left.items() for q, b in right.items()))


def derivative(term: Term, index: int) -> Polynomial:
    """The partial derivative of a term made of states, sines and cosines."""
    parts = []
    for position, factor in enumerate(term):
        if index not in factor.states:
            continue
        slopes: dict[str, Polynomial] = {
            STATE: {(): 1.0},
            SINE: {(): 1.0, cosine_minus_one(index): 1.0},
            COSINE: {sine(index): -1.0},
        }
        if factor.kind not in slopes:
            raise ValueError(f"The derivative of a {factor.kind} factor is not a polynomial.")
        parts.append(multiply({term[:position] + term[position + 1 :]: 1.0}, slopes[factor.kind]))
    return add(*parts)


def _squared_sine(term: Term) -> int | None:
    for position in range(len(term) - 1):
        if term[position].kind == SINE and term[position] == term[position + 1]:
            return position
    return None


def _reduced(term: Term, coefficient: float) -> Polynomial:
    position = _squared_sine(term)
    if position is None:
        return {term: coefficient}
    rest, cosine = (
        term[:position] + term[position + 2 :],
        cosine_minus_one(term[position].states[0]),
    )
    return add(  # sin^2 = -2 (cos - 1) - (cos - 1)^2
        _reduced(product(rest, cosine), -2 * coefficient),
        _reduced(product(rest, cosine, cosine), -coefficient),
    )
