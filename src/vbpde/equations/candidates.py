"""Which terms a dictionary holds."""

import math
from collections.abc import Collection, Sequence
from functools import partial
from itertools import combinations_with_replacement as multisets

from vbpde.equations.catalogue import Catalogue, Growth, read_laws
from vbpde.equations.families import any_member, is_within
from vbpde.equations.flows import Flow, terms_in
from vbpde.equations.laws import Law
from vbpde.equations.shapes import plain_spellings
from vbpde.errors import DataError, suggest
from vbpde.settings.definitions import DictionarySettings, Method
from vbpde.terms.algebra import TIME, Term, derivative, field, product, term_of, unknowns
from vbpde.terms.parsing import parse_term
from vbpde.terms.vectors import without_direction

FIRST_DERIVATIVE, FIRST_POWER = 4, 3  # the dictionary's size before it grows
MAX_TERMS = 1500
MAX_FIELDS = 12
MAX_DERIVATIVE = 8
MAX_EXPANSION = 200  # terms that integrating one candidate by parts may lead to


def default_terms(
    fields: Sequence[str], space: Sequence[str], settings: DictionarySettings, method: Method
) -> list[Term]:
    """Every monomial of the fields, alone and times each derivative.

    With several fields, a derivative of second or higher order is multiplied only by single fields
    and by powers of its own field; otherwise the dictionary would outgrow any data. The weak method
    adds the products of two first derivatives.
    """
    highest = FIRST_DERIVATIVE if settings.max_derivative is None else settings.max_derivative
    degree = FIRST_POWER if settings.max_power is None else settings.max_power
    _check_count(math.comb(len(fields) + degree, len(fields)))
    monomials = [m for p in range(degree + 1) for m in multisets(fields, p)]
    terms = [term_of(*map(field, monomial)) for monomial in monomials]
    for order in range(1, highest + 1):
        for name in fields:
            usable = [m for m in monomials if order == 1 or len(m) <= 1 or set(m) == {name}]
            for axes in multisets(space, order):
                terms += [term_of(*map(field, m), field(name, "".join(axes))) for m in usable]
                _check_count(len(terms))
    if method == "weak" and highest and degree:
        slopes = [field(name, axis) for name in fields for axis in space]
        terms += [term_of(*pair) for pair in multisets(slopes, 2)]
    return terms


def _scalar_terms(flow: Flow, settings: DictionarySettings) -> list[Term]:
    """For the scalars in a flow: their own terms, and the velocity alone and as it carries them.

    The velocity's derivatives are left out. They are not independent, since u_x = -v_y.
    """
    own = default_terms(flow.scalars, flow.space, settings, "weak")
    carried = [field(name, axis) for name in flow.scalars for axis in flow.space]
    moved = [term_of(field(name), slope) for name in flow.velocity for slope in carried]
    moved += [term_of(field(name)) for name in flow.velocity]
    return own + [t for t in moved if is_within(t, settings.max_derivative, settings.max_power)]


def _momentum_terms(
    flow: Flow, settings: DictionarySettings, added: Sequence[Term], forced: Sequence[Term]
) -> tuple[list[Term], list[Term]]:
    """The terms of the momentum equation's vectors: those that are offered, and those forced."""
    bounds, known = (settings.max_derivative, settings.max_power), list(flow.vectors)
    offered = [own for own in known if all(is_within(term, *bounds) for term in own)]
    meant = {}
    for term in [*added, *forced]:
        meant[term] = flow.standing_for(term, known)
        known += [own for own in meant[term] if own not in known]
        offered += meant[term]
    return terms_in(offered), terms_in(own for term in forced for own in meant[term])


def _excluded_vectors(flow: Flow, offered: Sequence[Term], excluded: Sequence[Term]) -> list[Term]:
    """The terms of each vector that holds one which is excluded."""
    members = (member for family in flow.families.values() for member in family)
    vectors = [*flow.vectors, *members, *({term: 1.0} for term in offered)]
    return terms_in(own for own in vectors if set(map(without_direction, own)) & set(excluded))


def _flow(
    fields: Sequence[str], axes: Sequence[str], settings: DictionarySettings, method: Method
) -> Flow | None:
    if not settings.velocity:
        return None
    if method != "weak":
        raise DataError("Only the weak method takes a velocity. Choose that one.")
    flow = Flow.of(settings.velocity, fields, axes)
    given = set(flow.velocity) & set(settings.inputs)
    if len(given) == 1:
        raise DataError("One component of the velocity is an input. Mark both, or neither.")
    if settings.time_order == 2 and not given:
        raise DataError("The momentum equations are of first order in time. Remove --time-order.")
    return flow


def _check_count(count: int) -> None:
    if count > MAX_TERMS:
        raise DataError(
            f"The dictionary would hold over {MAX_TERMS} terms, which is the limit. Lower "
            "--max-derivative or --max-power, and name the terms you miss with --add-term."
        )


def _check_size(term: Term) -> None:
    for v in unknowns(term):
        if len(v.axes.replace(TIME, "")) > MAX_DERIVATIVE or v.axes.count(TIME) > 2:
            raise DataError(
                f"The term {term} has too high a derivative. The limits are "
                f"{MAX_DERIVATIVE} in space and 2 in time."
            )
    highest = max((v.axes for v in unknowns(term)), key=len, default="")
    expression = {term: 1.0}
    for axis in highest[::2] if any(factor.argument for factor, _ in term.factors) else "":
        if len(expression := derivative(expression, axis)) > MAX_EXPANSION:
            raise DataError(
                f"The derivatives of {str(term)[:80]} hold over {MAX_EXPANSION} terms, "
                "which is the limit. Use fewer functions in it, or a lower derivative."
            )


def _may_grow_by(term: Term, fields: Sequence[str], space: Sequence[str]) -> bool:
    functions = (own for name in fields for own in plain_spellings(name).values())
    return term in any_member(fields, space) or any(term in own for own in functions)


def _evolving(fields: Sequence[str], inputs: Sequence[str]) -> tuple[str, ...]:
    if len(fields) > MAX_FIELDS:
        raise DataError(
            f"The data hold {len(fields)} fields, and the limit is {MAX_FIELDS}. Choose some "
            "with --variable."
        )
    for name in inputs:
        if name not in fields:
            raise DataError(
                f"The input '{name}' is not a field, nor a number of every run. "
                f"{suggest(name, fields)}"
            )
    if set(inputs) == set(fields):
        raise DataError("Every field is marked as an input. Leave one out, to find its equation.")
    return tuple(name for name in fields if name not in inputs)


def _check_laws(laws: Sequence[Law], settings: DictionarySettings, method: Method) -> None:
    if method != "weak":
        raise DataError("Only the weak method fits a named equation. Choose that one.")
    for law in laws:
        if law.lhs.name in settings.inputs or settings.time_order not in (None, len(law.lhs.axes)):
            raise DataError(
                f"The equation for {law.lhs} contradicts `inputs` or `time_order`. Remove those: "
                "the equations say which fields evolve, and how."
            )


def build_catalogue(
    fields: Sequence[str],
    axes: Sequence[str],
    settings: DictionarySettings,
    method: Method,
    equations: Sequence[str] = (),
    constants: Collection[str] = (),
) -> Catalogue:
    """The default terms with the user's changes, and the time derivatives that they may explain.

    Given `equations`, only their fields evolve, and default terms serve those that end in `...`.
    Of a run's `constants`, those among the inputs may enter terms.
    """
    numbers = tuple(name for name in settings.inputs if name in constants)
    if numbers and method != "weak":
        raise DataError("Only the weak method takes a known number as an input. Choose that one.")
    evolving = _evolving(fields, [name for name in settings.inputs if name not in numbers])
    flow = _flow(fields, axes, settings, method)
    laws, pressure = read_laws(equations, fields, [*axes, *numbers], flow)
    named = dict.fromkeys(term for law in laws for term in law.terms)
    for term in named:
        _check_size(term)
    if laws:
        _check_laws(laws, settings, method)
        evolving = tuple(law.lhs.name for law in laws)
        named |= dict.fromkeys(term_of(law.lhs) for law in laws)
    momentum = flow if flow and flow.velocity[0] in evolving else None
    scalars = [name for name in evolving if name not in settings.velocity]
    if momentum:
        evolving = tuple(name for name in evolving if name != momentum.velocity[1])
        named |= dict.fromkeys(momentum.rate)
    stated = partial(
        Catalogue,
        evolving=evolving,
        equations=tuple(equations),
        laws=laws,
        numbers=numbers,
        flow=flow,
        pressure=pressure,
    )
    if laws and not any(law.is_open for law in laws):
        if settings.add_terms or settings.exclude_terms or settings.force_terms:
            raise DataError(
                "Added, excluded and forced terms apply only to an equation that ends in '+ ...'. "
                "Add that, or write the terms into the equation."
            )
        none = (False,) * len(named)
        return stated(tuple(named), none, none, time_orders=())
    _check_count(len({*settings.add_terms, *settings.force_terms}))
    added, excluded, forced = (
        [parse_term(text, fields, [*axes, *numbers]) for text in texts]
        for texts in (settings.add_terms, settings.exclude_terms, settings.force_terms)
    )
    orders: tuple[int, ...] = (settings.time_order,) if settings.time_order else (1, 2)
    orders = tuple(sorted({len(law.lhs.axes) for law in laws})) or orders
    rates = [term_of(field(name, TIME * k)) for name in scalars for k in range(1, orders[-1] + 1)]
    damping = [term_of(field(name, TIME)) for name in scalars if method == "weak" and 2 in orders]
    if len(axes) == 1:  # an oscillator's damping may depend on its state
        monomials = default_terms(fields, (), settings, method)
        damping = [product([*m.factors, *rate.factors]) for rate in damping for m in monomials]
    usual = (
        _scalar_terms(flow, settings) if flow else default_terms(fields, axes[1:], settings, method)
    )
    offered = [*usual, *added, *forced, *damping] if scalars else []
    for term in [*added, *forced]:
        _check_size(term)
    bounds = settings.max_derivative, settings.max_power
    grows = method == "weak" and None in bounds
    vectors, held = _momentum_terms(momentum, settings, added, forced) if momentum else ([], [])
    for term in excluded:
        if term in forced:
            raise DataError(f"The term {term} is both excluded and forced. Choose one.")
        is_offered = term in offered or (momentum and _excluded_vectors(momentum, vectors, [term]))
        if not is_offered and not (grows and _may_grow_by(term, fields, axes[1:])):
            known = [*offered, *map(without_direction, vectors)]
            raise DataError(f"{term} is not in the dictionary. {suggest(term, known)}")
    excluded += _excluded_vectors(momentum, vectors, excluded) if momentum else []
    growth = Growth(*bounds, tuple(map(str, excluded))) if grows else None
    candidates = dict.fromkeys(term for term in [*offered, *vectors] if term not in excluded)
    _check_count(len(candidates))
    terms = tuple(candidates | named | dict.fromkeys(rates))
    catalogue = stated(
        terms,
        tuple(term in candidates for term in terms),
        tuple(term in forced or term in held for term in terms),
        time_orders=orders,
        growth=growth,
    )
    if not all(len(q.columns) for questions in catalogue.questions() for q in questions):
        raise DataError("No candidate terms are left. Exclude fewer.")
    return catalogue
