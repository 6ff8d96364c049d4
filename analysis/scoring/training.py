"""Fits one detector to a whole study, for use on other people."""

from pathlib import Path

from acquisition.errors import InputError
from analysis import registry
from analysis.extractor import Unavailable
from analysis.fitted import save_model
from analysis.scoring.cautions import why_unscored
from analysis.scoring.contender import Contender
from analysis.scoring.plan import Plan
from analysis.scoring.questions import TARGETS, classes, study_epochs
from analysis.scoring.study import collect_study
from analysis.scoring.workers import Workers


def train(plan: Plan, workers: Workers, target: str | None, out: Path) -> None:
    """Fit the plan's first detector to its first label source, and save it as JSON."""
    entry, source = plan.entries[0], plan.sources[0]
    _check(entry.name, target, out)
    sessions, _ = collect_study(plan, workers)
    epochs = study_epochs(sessions, source)
    if epochs is None:
        raise InputError(f"There is nothing to learn from. {why_unscored(plan, sessions)}")
    if target:
        epochs = epochs[epochs["label"].isin(("normal", target))]
    contender = Contender(entry, sessions)
    examples = contender.examples(source, epochs)
    try:
        if examples is None:
            raise Unavailable(contender.why_not())
        model = examples.fit()
    except Unavailable as error:
        raise InputError(
            f"{entry.name} cannot be fitted to the {source} labels: {str(error).rstrip('.')}. "
            "Add sessions, or choose other labels."
        ) from error
    used = [sessions[index] for index in epochs["session"].unique()]
    subjects = sorted(set(examples.subjects[examples.at].tolist()))
    synthetic = any(session.synthetic for session in used)
    out.parent.mkdir(parents=True, exist_ok=True)
    about = {"labels": source, "subjects": subjects, "synthetic": synthetic}
    save_model(out, examples.method, model, plan.baseline_s, **about)
    workers.say(
        f"Fitted to {len(examples.at)} epochs ({', '.join(classes(epochs))}) "
        f"of subjects {', '.join(subjects)}. `score` will leave those subjects out."
    )
    if synthetic:
        workers.warn("it learnt from synthetic sessions, which say nothing about real drivers.")


def _check(name: str, target: str | None, out: Path) -> None:
    if name not in registry.FITTED:
        raise InputError(f"{name} has nothing to fit. Train one of: {', '.join(registry.FITTED)}.")
    if target not in (None, *TARGETS):
        raise InputError(f"There is no target {target!r}. Choose from: {', '.join(TARGETS)}.")
    if out.suffix.lower() != ".json" or out.is_dir():
        raise InputError(f"--out {out} is not a .json file. Name one, such as {name}.json.")
    if out.exists() and b'"model"' not in out.read_bytes():
        raise InputError(f"{out} exists and is no trained model. Name another file with --out.")
