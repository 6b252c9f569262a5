"""The model's controls: for each mode its rank, covariates, basis and J."""

import math
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts.session import Session
from pages.parts.sources import starting_recipe
from pages.parts.text import md
from pages.parts.widgets import bound, select, several
from stefa_core.engine.bases import LOWEST_ORDER
from stefa_core.export.words import explained, sieve_of
from stefa_core.figures.choosing import BASIS_NAMES
from stefa_core.figures.theme import sentence_case
from stefa_core.fitting.defaults import nominal_size, valid_bases

_MOST_RANK = 60
_MOST_ORDER = 30
_MOST_FUNCTIONS = 1000
_HELP = {
    "rank": "How many factors to keep, like the number of EOFs. Full keeps the axis as it is, as EOF "
    "analysis keeps time.",
    "covariates": "What is known about each row, such as its position. The loadings become smooth "
    "functions of these. With none, they are free, like EOFs.",
    "basis": "The family of smooth functions. B-splines suit a region, and spherical harmonics the globe.",
    "order": "J counts the basis functions. More draw finer detail, and let in more noise.",
    "interactions": "Products of the covariates' functions. Without them a map can show bands, but no blob.",
    "varimax": "Rotate the factors so that each loads on few rows. The fit stays the same.",
}


def sidebar(session: Session) -> None:
    model = session.model
    with st.sidebar:
        st.caption(md(session.analysis.source.label))
        st.markdown(f"**{explained(model):.1%}** of the variance explained")
        for at, mode in enumerate(model.modes):
            joined = bool(model.recipe.modes[mode].covariate_file)
            with st.expander(md(f"{sentence_case(mode)} ({model.sizes[mode]:,})"), expanded=at < 2 or joined):
                if not model.has_data:
                    st.text(
                        f"Rank {model.ranks[mode]}, {sieve_of(model, mode)}"
                        if mode in model.ranks
                        else "Kept full"
                    )
                else:
                    _mode_controls(session, mode)
        if not model.has_data:
            st.caption("This is a saved model. Open its data to change it.")
        with st.container(horizontal=True):
            hint = "Keep it, to compare with later fits under Diagnostics."
            st.button("Pin this fit", help=hint, on_click=session.pin)
            if model.has_data:
                fresh = replace(starting_recipe(session.analysis.source), data=session.recipe.data)
                for mode, settings in session.recipe.modes.items():
                    if settings.covariate_file:
                        fresh = fresh.with_mode(mode, covariate_file=settings.covariate_file)
                st.button(
                    "Reset",
                    help="Return preprocessing and the model to their defaults.",
                    on_click=session.change,
                    args=(fresh,),
                )


def set_rank(session: Session, mode: str, rank: int | str) -> None:
    """A full mode has no covariates, and gets its usual ones back when it is given a rank."""
    either = "full" in (rank, session.model.recipe.modes[mode].rank)
    session.change_mode(mode, rank=rank, **({"covariates": [] if rank == "full" else None} if either else {}))


def _mode_controls(session: Session, mode: str) -> None:
    model = session.model
    plan, settings, axis = model.needs_data("The sidebar").plan, model.recipe.modes[mode], model.axis(mode)
    chosen = session.recipe.modes.get(mode)
    automatic = chosen is not None and chosen.rank == "auto"
    most = min(
        plan.room[axis], math.prod(plan.room) // plan.room[axis], max(_MOST_RANK, model.ranks.get(mode, 0))
    )
    ranks: dict[Any, str] = {"auto": f"Automatic ({settings.rank})" if automatic else "Automatic"}
    ranks |= {"full": "Full"} if set(model.ranks) - {mode} else {}
    ranks |= {rank: str(rank) for rank in range(1, most + 1)}
    select(
        "Rank",
        ranks,
        "auto" if automatic else settings.rank,
        lambda rank: set_rank(session, mode, rank),
        f"rank {mode}",
        help=_HELP["rank"],
    )

    def set_covariates(names: list[str]) -> None:
        rank = {"rank": None} if settings.rank == "full" and names else {}
        session.change_mode(mode, covariates=names, order=None, **rank)

    offered = plan.offered[mode]
    if names := {name: name for name in [*(settings.covariates or ()), *offered]}:
        several(
            "Covariates",
            dict(sorted(names.items())),
            settings.covariates or (),
            set_covariates,
            f"covariates {mode}",
            help=_HELP["covariates"],
            placeholder="None",
            select_all=False,
        )
    else:
        st.caption("No covariates. Add a table of them on the Data page.")
    if mode in model.covariates:
        _basis_controls(session, mode, chosen is not None and chosen.order == "auto")
    if model.ranks.get(mode, 0) > 1:
        bound(
            st.toggle,
            "Varimax",
            bool(settings.varimax),
            lambda on: session.change_mode(mode, varimax=on),
            f"varimax {mode}",
            help=_HELP["varimax"],
        )


def _basis_controls(session: Session, mode: str, automatic: bool) -> None:
    model = session.model
    covariates, settings = model.covariates[mode], model.recipe.modes[mode]
    basis = covariates.basis
    if not basis.numeric:
        st.caption(f"J = {covariates.size}: a constant, and contrasts between the categories.")
        return
    bases = {kind: BASIS_NAMES[kind] for kind in valid_bases(covariates.columns)}
    select(
        "Basis",
        bases,
        basis.kind,
        lambda kind: session.change_mode(mode, basis=kind, order=None),
        f"basis {mode}",
        help=_HELP["basis"],
    )
    sizes = {
        n: nominal_size(covariates.columns, settings, n)
        for n in range(LOWEST_ORDER.get(basis.kind, 1), _MOST_ORDER + 1)
    }
    sizes = {n: size for n, size in sizes.items() if size <= min(model.sizes[mode], _MOST_FUNCTIONS)} | {
        basis.order: covariates.size
    }
    orders: dict[Any, str] = {
        "auto": f"Automatic (J = {covariates.size}, order {basis.order})" if automatic else "Automatic"
    }
    orders |= {order: f"J = {size} (order {order})" for order, size in sorted(sizes.items())}

    def set_order(order: int | str) -> None:
        session.change_mode(mode, basis=basis.kind, order=order)

    select("J", orders, "auto" if automatic else basis.order, set_order, f"order {mode}", help=_HELP["order"])
    if len(basis.numeric) > 1 and basis.kind != "spherical":
        bound(
            st.toggle,
            "Interactions",
            basis.interactions,
            lambda on: session.change_mode(mode, interactions=on),
            f"interactions {mode}",
            help=_HELP["interactions"],
        )
