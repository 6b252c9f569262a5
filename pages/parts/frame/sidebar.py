"""The model's controls: for each mode its rank, covariates, basis and J."""

from typing import Any

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.controls.widgets import bound, select, several
from pages.parts.frame.session import Session
from stefa_core import variance_held
from stefa_core.figures import choosing, sentence_case
from stefa_core.topics import settings
from stefa_core.workbench import Choices, choices

_HELP = {
    "rank": "How many factors to keep, like the number of EOFs. Full keeps the axis as it is, as EOF "
    "analysis keeps time.",
    "covariates": "What is known about each row, such as its position. The loadings become smooth "
    "functions of these. With none, they are free, like EOFs.",
    "basis": "The family of smooth functions. B-splines suit a region, and spherical harmonics the globe.",
    "order": "J counts the basis functions. More draw finer detail, and let in more noise.",
    "interactions": "Products of the covariates' functions. Without them a map can show bands, but no blob.",
    "varimax": "Rotate the factors so that each loads on few rows. The fit stays the same.",
    "pin": "Keep it, to compare under Diagnostics with later fits, of these data or of others.",
    "reset": "Return the subset, the preprocessing and the model to their defaults.",
    "reuse": "These data opened with their own defaults. Apply the region, season, preprocessing and model "
    "that you chose for the data before.",
}


def sidebar(session: Session) -> None:
    model = session.model
    with st.sidebar:
        st.caption(md(session.analysis.source.label))
        st.markdown(f"**{variance_held(model):.1%}** of the variance explained", help=settings.HEADLINE_HELP)
        if session.last_settings is not None and model.has_data:
            st.button("Reuse the last settings", help=_HELP["reuse"], on_click=session.reuse_settings)
        for at, mode in enumerate(model.modes):
            joined = bool(model.recipe.modes[mode].covariate_file)
            with st.expander(md(f"{sentence_case(mode)} ({model.sizes[mode]:,})"), expanded=at < 2 or joined):
                if not model.has_data:
                    st.text(
                        f"Rank {model.ranks[mode]}, {settings.sieve_of(model, mode)}"
                        if mode in model.ranks
                        else "Kept full"
                    )
                else:
                    _mode_controls(session, mode)
        if not model.has_data:
            st.caption("This is a saved model. Open its data to change it.")
        with st.container(horizontal=True):
            st.button("Pin this fit", help=_HELP["pin"], on_click=session.pin)
            if model.has_data:
                st.button("Reset", help=_HELP["reset"], on_click=session.reset)


def set_rank(session: Session, mode: str, rank: int | str) -> None:
    """A full mode has no covariates, and gets its usual ones back when it is given a rank."""
    either = "full" in (rank, session.model.recipe.modes[mode].rank)
    session.change_mode(mode, rank=rank, **({"covariates": [] if rank == "full" else None} if either else {}))


def _mode_controls(session: Session, mode: str) -> None:
    model = session.model
    valid = choices(model, mode)
    _rank_control(session, mode, valid)
    _covariate_control(session, mode, valid)
    if valid.bases:
        _basis_controls(session, mode, valid)
    elif mode in model.J:
        st.caption(f"J = {model.J[mode]}: a constant, and contrasts between the categories.")
    if model.ranks.get(mode, 0) > 1:
        bound(
            st.toggle,
            "Varimax",
            bool(model.recipe.modes[mode].varimax),
            lambda on: session.change_mode(mode, varimax=on),
            f"varimax {mode}",
            help=_HELP["varimax"],
        )


def _is_automatic(session: Session, mode: str, key: str) -> bool:
    return getattr(session.recipe.modes.get(mode), key, None) == "auto"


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
    if not valid.covariates:
        st.caption("No covariates. Add a table of them on the Data page.")
        return
    own = session.model.recipe.modes[mode]

    def set_covariates(names: list[str]) -> None:
        rank = {"rank": None} if own.rank == "full" and names else {}
        session.change_mode(mode, covariates=names, order=None, **rank)

    several(
        "Covariates",
        {name: name for name in valid.covariates},
        own.covariates or (),
        set_covariates,
        f"covariates {mode}",
        help=_HELP["covariates"],
        placeholder="None",
        select_all=False,
    )


def _basis_controls(session: Session, mode: str, valid: Choices) -> None:
    basis = session.model.covariates[mode].basis
    select(
        "Basis",
        {kind: choosing.BASIS_NAMES[kind] for kind in valid.bases},
        basis.kind,
        lambda kind: session.change_mode(mode, basis=kind, order=None),
        f"basis {mode}",
        help=_HELP["basis"],
    )
    automatic = _is_automatic(session, mode, "order")
    found = f" (J = {session.model.J[mode]}, order {basis.order})" if automatic else ""
    orders: dict[Any, str] = {"auto": f"Automatic{found}"}
    orders |= {order: f"J = {size} (order {order})" for order, size in valid.orders.items()}
    select(
        "J",
        orders,
        "auto" if automatic else basis.order,
        lambda order: session.change_mode(mode, basis=basis.kind, order=order),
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
