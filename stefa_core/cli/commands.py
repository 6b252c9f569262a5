"""What each of ``stefa inspect``, ``fit``, ``fill``, ``predict``, ``transform`` and ``report`` does."""

import argparse
import errno
import json
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from stefa_core.analysis.comparing.named_files import named_sources
from stefa_core.analysis.comparing.projection import projected, projections
from stefa_core.analysis.factors.indices import comparisons
from stefa_core.analysis.factors.shares import variance_held
from stefa_core.analysis.prediction.fill_skill import fill_skill
from stefa_core.engine.progress import progress_bar
from stefa_core.errors import InputError, listing
from stefa_core.export.atomic import PathLike
from stefa_core.export.files import write_figures, write_report
from stefa_core.export.filled import filled_suffix, write_filled
from stefa_core.export.result_files import check_output, write_prediction, write_projection
from stefa_core.launcher import connect
from stefa_core.model import Model, fit, load
from stefa_core.reading import inspect_text, is_model_file
from stefa_core.recipe import CompareSettings, Recipe, as_recipe


def summary(model: Model) -> dict[str, Any]:
    return {
        "sizes": model.sizes,
        "ranks": model.ranks,
        "J": model.J,
        "explained_variance": {mode: model.explained_variance(mode).values.tolist() for mode in model.ranks},
        "relative_error": model.relative_error,
        "converged": model.converged,
        "notes": list(model.notes),
        "variance_held": variance_held(model),
    }


def _summary_lines(model: Model) -> Iterator[str]:
    for mode, size in model.sizes.items():
        if mode not in model.ranks:
            yield f"{mode}: {size}, kept full"
            continue
        shares = " ".join(f"{share:.2%}" for share in model.explained_variance(mode).values)
        sieve = f", J = {model.J[mode]}" if mode in model.J else ""
        yield f"{mode}: {size}, rank {model.ranks[mode]}{sieve}; explained variance {shares}"
    yield f"variance held by the best estimate: {variance_held(model):.2%}"
    if model.covariates:
        yield "(the shares by factor are those of the smooth part, G, alone)"
    yield f"relative error: {model.relative_error:.2%}"
    for compared in comparisons(model):
        correlations = " ".join(f"{r:.2f}" for r in compared["correlation"].sel(lag=0).values)
        yield f"correlation of each factor with {compared.attrs['name']}: {correlations}"
    yield from (projection.attrs["sentence"] for projection in projections(model))
    yield from (f"note: {note}" for note in model.notes)


def _is_same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):
        return False


def _keep_inputs(output: str | None, *inputs: PathLike | None) -> None:
    """Compares the files themselves, since one file can have several names, or spellings of its name."""
    if output is None or not os.path.lexists(output):
        return
    # An input may be a folder, as a Zarr store is.
    endangered = [Path(output), *Path(os.path.realpath(output)).parents]
    if any(_is_same_file(path, name) for path in endangered for name in inputs if name):
        raise InputError(f"{output} is also an input, and would be overwritten. Give -o another name.")


def _covariate_tables(recipe: Recipe) -> list[Path]:
    names = [settings.covariate_file for settings in recipe.modes.values()]
    return [(recipe.folder or Path()) / name for name in names if name]


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    client = connect(address) if address else None
    try:
        yield
    finally:
        if client is not None:
            client.close()


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python flushes the output once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # EINVAL is how Windows says that the reader has gone.
        if error.errno in (errno.EPIPE, errno.EINVAL):
            raise BrokenPipeError from None
        raise InputError(f"The output cannot be written: {error.strerror}.") from None


def _inspect(args: argparse.Namespace) -> None:
    _say(inspect_text(args.files, args.recipe))


def _fit(args: argparse.Namespace) -> None:
    recipe = as_recipe(args.recipe)
    compared = [path for paths in named_sources(recipe).values() for path in paths]
    _keep_inputs(args.output, args.recipe, *args.files, *_covariate_tables(recipe), *compared)
    with _cluster(args.scheduler), progress_bar():
        model = fit(args.files, recipe)
        text = json.dumps(summary(model)) if args.json else "\n".join(_summary_lines(model))
        if args.output:
            model.save(args.output)
    _say(text)


def _fill(args: argparse.Namespace) -> None:
    recipe = replace(as_recipe(args.recipe), compare=CompareSettings())
    _keep_inputs(args.output, args.recipe, *args.files, *_covariate_tables(recipe))
    filled_suffix(args.output)
    if any(Path(name).is_file() and is_model_file(name) for name in args.files):
        raise InputError("A model file does not hold the data to fill. Give the data, and --recipe.")
    with progress_bar():
        model = fit(args.files, recipe)
        filled = model.fill()
        write_filled(model, filled, args.output, args.layout)
        lines = [f"filled {int(filled['filled'].sum()):,} of the {filled.size:,} values"]
        if empty := int(filled.isnull().sum()):
            lines.append(f"note: {empty:,} stay empty, because their series have no value at all.")
        lines += [f"note: {note}" for note in (*model.notes, filled.attrs.get("comment")) if note]
        if args.check:
            skill = fill_skill(model)
            table = skill["rmse"].T.to_pandas().assign(coverage=skill["coverage"].values)
            lines += [
                "root mean square error on hidden values:",
                table.to_string(float_format="{:.3g}".format),
            ]
    _say("\n".join(lines))


def _fitted_again(saved: Model, files: list[str], recipe: Recipe) -> Model:
    """A saved model with its data, which a model file does not hold."""
    model = fit(files, recipe)
    if model.modes != saved.modes or not all(
        model.layout[mode].variable.equals(saved.layout[mode].variable) for mode in model.modes
    ):
        raise InputError(
            "--data has other places, variables or times than the model. Give the files that were fitted."
        )
    if not math.isclose(model.arrays.total, saved.arrays.total, rel_tol=1e-6):
        _say("note: The fit to --data differs from the saved one. The prediction comes from the new fit.")
    return model


def _mode_to_predict(model: Model) -> str:
    if not model.J:
        raise InputError("This model has no covariates, so it cannot predict. Fit it again with some.")
    if len(model.J) > 1:
        raise InputError(f"Several modes have covariates. Choose one with --mode: {listing(model.J)}.")
    return next(iter(model.J))


def _predict(args: argparse.Namespace) -> None:
    _keep_inputs(args.output, args.model, args.new, *args.files)
    check_output(args.output)
    if args.method == "field" and not args.files:
        raise InputError("--method field needs the data, which a model file does not hold. Add --data FILE.")
    model = load(args.model)
    mode = args.mode or _mode_to_predict(model)
    if args.files:
        recipe = replace(model.recipe, folder=Path(args.model).parent, compare=CompareSettings())
        _keep_inputs(args.output, *_covariate_tables(recipe))
        model = _fitted_again(model, args.files, recipe)
    with warnings.catch_warnings():
        # The prediction holds its own warning, which is said below without Python's file and line.
        warnings.simplefilter("ignore", UserWarning)
        select = {"variable": args.variables, "time": args.period and slice(*args.period)}
        predicted = model.predict(mode, args.new, args.method, {k: v for k, v in select.items() if v})
    write_prediction(model, predicted, args.output, args.layout)
    if beyond := int(predicted["outside"].sum()):
        _say(f"note: {beyond} of the new rows lie outside the data, and are flagged 'outside'.")
    if "warning" in predicted.attrs:
        _say(f"note: {predicted.attrs['warning']}")


def _transform(args: argparse.Namespace) -> None:
    _keep_inputs(args.output, args.model, args.recipe, *args.files)
    if args.output:
        check_output(args.output)
    model = load(args.model)
    found = projected(model, args.files, args.recipe)
    if args.output:
        write_projection(model, found, args.output)
    _say("\n".join([found.attrs["sentence"], *(f"note: {note}" for note in found.attrs["notes"])]))


def _report(args: argparse.Namespace) -> None:
    _keep_inputs(args.output, args.model)
    model = load(args.model)
    write_report(model, args.output)
    if args.figures:
        write_figures(model, args.figures, args.format)


COMMANDS = {
    "inspect": _inspect,
    "fit": _fit,
    "fill": _fill,
    "predict": _predict,
    "transform": _transform,
    "report": _report,
}
