"""The sidebar's controls for one mode: its role, rank, covariates, basis and J."""

from typing import Any

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.controls.widgets import bound, select, several
from pages.parts.frame.session import Session
from stefa_core.figures import choosing
from stefa_core.topics import settings
from stefa_core.workbench import Choices, choices, recipes

_MOST_REASONS = 6
_HELP = {
    "rank": "How many factors to keep, like the number of EOFs. Full keeps the axis as it is, as EOF "
    "analysis keeps time.",
    "covariates": "What is known about each row, such as its position. The loadings become smooth "
    "functions of these. With none, they are free, like EOFs.",
    "elevation": "It enters as a straight line beside the surface, like a lapse rate. Predictions in hills "
    "need it.",
    "basis": "The family of smooth functions. B-splines suit a region, and spherical harmonics the globe.",
    "order": "J counts the basis functions. More draw finer detail, and let in more noise.",
    "interactions": "Products of the covariates' functions. Without them a map can show bands, but no blob.",
    "varimax": "Rotate the factors so that each loads on few rows. The fit stays the same.",
    "lead": "Make the cards, indices and maps those of time's factors. These are multivariate EOFs: each has "
    "one index, and a map of its own for each variable.",
    "pooled": "Take the members as further samples. There is one pattern, and an index for each member.",
}


def set_rank(session: Session, mode: str, rank: int | str) -> None:
    session.revise(lambda recipe: recipes.with_rank(recipe, session.model, mode, rank), mode)


def show(session: Session, mode: str) -> None:
    model = session.model
    if not model.has_data:
        rank = model.ranks.get(mode)
        st.text(f"Rank {rank}, {settings.sieve_of(model, mode)}" if rank else "Kept full")
        return
    valid = choices(model, mode)
    _role_controls(session, mode, valid)
    if model.recipe.modes[mode].pooled:
        return
    _rank_control(session, mode, valid)
    _covariate_control(session, mode, valid)
    if valid.bases:
        _basis_controls(session, mode, valid)
    elif mode in model.J:
        st.caption(f"J = {model.J[mode]}: a constant, and contrasts between the categories.")
    # While time leads, only its own rotation turns the maps.
    shows = mode == "time" or session.facts.leading_mode != "time" or model.recipe.modes[mode].varimax
    if model.ranks.get(mode, 0) > 1 and shows:
        bound(
            st.toggle,
            "Varimax",
            bool(model.recipe.modes[mode].varimax),
            lambda on: session.change_mode(mode, varimax=on),
            f"varimax {mode}",
            help=_HELP["varimax"],
        )


def _role_controls(session: Session, mode: str, valid: Choices) -> None:
    own = session.model.recipe.modes[mode]

    def lead(on: bool) -> None:
        session.revise(lambda recipe: recipes.with_lead(recipe, on), mode)

    def pool(on: bool) -> None:
        session.revise(lambda recipe: recipes.with_pooled(recipe, mode, on), mode)

    if own.lead or (valid.may_lead and len(session.model.modes) > 2):
        bound(st.toggle, "Let time lead", bool(own.lead), lead, "lead", help=_HELP["lead"])
    if valid.may_pool:
        bound(st.toggle, "Pool", bool(own.pooled), pool, f"pooled {mode}", help=_HELP["pooled"])


def _is_automatic(session: Session, mode: str, key: str) -> bool:
    return getattr(session.analysis.recipe.modes.get(mode), key, None) == "auto"


def _rank_control(session: Session, mode: str, valid: Choices) -> None:
    rank = session.model.recipe.modes[mode].rank
    automatic = _is_automatic(session, mode, "rank")
    ranks: dict[Any, str] = {"auto": f"Automatic ({rank})" if automatic else "Automatic"}
    if valid.may_be_full:
        ranks["full"] = "Full"
    ranks |= {each: str(each) for each in valid.ranks}
    select(
        "Rank",
        ranks,
        "auto" if automatic else rank,
        lambda chosen: set_rank(session, mode, chosen),
        f"rank {mode}",
        help=_HELP["rank"],
    )


def _covariate_control(session: Session, mode: str, valid: Choices) -> None:
    reasons = md(" ".join(valid.not_offered[:_MOST_REASONS]))
    if not valid.covariates:
        st.caption("No covariates. Add a table of them on the Data page.", help=reasons or None)
        return
    own = session.model.recipe.modes[mode]

    def set_covariates(names: list[str]) -> None:
        newest = session.recipe.modes.get(mode)
        rank = {"rank": None} if names and getattr(newest, "rank", None) == "full" else {}
        others = own.other_covariates or "linear"
        session.change_mode(mode, covariates=names, order=None, other_covariates=others, **rank)

    several(
        "Covariates",
        {name: name for name in valid.covariates},
        own.covariates or (),
        set_covariates,
        f"covariates {mode}",
        help=f"{_HELP['covariates']} {reasons}".strip(),
        placeholder="None",
        select_all=False,
    )
    if valid.elevation is not None:
        with_it = [*(own.covariates or ()), valid.elevation]
        st.button("Add elevation", help=_HELP["elevation"], on_click=set_covariates, args=(with_it,))


def _basis_controls(session: Session, mode: str, valid: Choices) -> None:
    basis = session.model.covariates[mode].basis
    others = session.model.recipe.modes[mode].other_covariates

    def change(**keys: Any) -> None:
        """Naming a basis must not change how elevation enters."""
        newest = session.recipe.modes.get(mode)
        session.change_mode(
            mode, other_covariates=getattr(newest, "other_covariates", None) or others, **keys
        )

    select(
        "Basis",
        {kind: choosing.BASIS_NAMES[kind] for kind in valid.bases},
        basis.kind,
        lambda kind: change(basis=kind, order=None),
        f"basis {mode}",
        help=_HELP["basis"],
    )

    def set_order(order: int | str) -> None:
        kind = getattr(session.recipe.modes.get(mode), "basis", None) or basis.kind
        change(basis=kind, order=order)

    automatic = _is_automatic(session, mode, "order")
    found = f" (J = {session.model.J[mode]}, order {basis.order})" if automatic else ""
    orders: dict[Any, str] = {"auto": f"Automatic{found}"}
    orders |= {order: f"J = {size} (order {order})" for order, size in valid.orders.items()}
    select(
        "J",
        orders,
        "auto" if automatic else basis.order,
        set_order,
        f"order {mode}",
        help=_HELP["order"],
    )
    if valid.may_interact:
        bound(
            st.toggle,
            "Interactions",
            basis.interactions,
            lambda on: session.change_mode(mode, interactions=on),
            f"interactions {mode}",
            help=_HELP["interactions"],
        )
