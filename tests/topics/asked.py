"""Ask every topic of a model."""

import stefa_core as stefa
from stefa_core.topics import catalogue

# Fewer draws and folds than a user would take.
QUICK = {
    "bootstrap": {"draws": 10},
    "compare_eof": {"blocks": 2},
    "covariate_tests": {"permutations": 19},
    "prediction_skill": {"folds": 2},
    "rank_sweep": {"ranks": (1, 3)},
    "suggest_ranks": {"folds": 2},
}


def ask_about_files(model, source):
    """The analyses whose subject is further data. None of those depends on the model's signs."""
    plain = stefa.fit(source)
    index = stefa.factor_index(model.refit(model.recipe.with_mode("location", flip=None)), 1)
    stefa.compare_index(model, index + 0.5 * index.roll(time=1), "Known index")
    model.transform(source)
    stefa.compare_patterns(model, plain, "the plain fit")
    stefa.factor_map(model, 1, field=source, lags=[0, 1])
    stefa.compare_runs(model, {"The run": source})
    stefa.couple(model, plain, name="the plain fit")


def first_of_each(model):
    """The first question of each topic that is reported, or else that applies, by its class."""
    found = {}
    for topic in sorted(catalogue.questions(model), key=lambda topic: not topic.is_reported):
        if not topic.is_alternative and not topic.why_not():
            found.setdefault(type(topic), topic)
    return found


def ask_everything(model, source):
    ask_about_files(model, source)
    stefa.fill_skill(model)
    for topic in first_of_each(model).values():
        if not topic.is_reported:
            topic.asking(**QUICK.get(topic.stored and topic.stored.name, {})).run()
    return model
