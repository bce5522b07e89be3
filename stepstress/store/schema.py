"""The tables and views of results.sqlite."""

from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sql
from sqlalchemy import REAL, Column, ForeignKey, Integer, Table, Text
from sqlalchemy.types import UserDefinedType

from stepstress.store import columns
from stepstress.store.query import APPLICATION_ID, FORMAT_VERSION

metadata = sql.MetaData()


def _table(name: str, parents: Sequence[str] = (), **kinds: Any) -> Table:
    return Table(
        name,
        metadata,
        Column("id", Integer, primary_key=True),
        *(Column(f"{parent}_id", ForeignKey(f"{parent}.id"), index=True) for parent in parents),
        *(Column(column, kind) for column, kind in kinds.items()),
    )


def _all(kind: Any, names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), kind)


class _Numeric(UserDefinedType[Any]):
    """SQLite's own NUMERIC: w1 reads 5 and not 5.0, and the `use` of several stresses is text."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "NUMERIC"

    def bind_processor(self, dialect: sql.Dialect) -> Any:
        return lambda value: value if value is None or isinstance(value, str) else float(value)


_NUMBER = _Numeric()

study = _table("study", **_all(Text, "study model options clip data settings fix"))
scenario = _table(
    "scenario",
    ["study"],
    **_all(Text, "scenario changes censoring stress law temperature"),
    **_all(Text, "true_values truth_prior given sampling remarks warnings"),
    **_all(Text, "profiles groups inspections mode"),
    **_all(Integer, "n seed samples"),
    **_all(_NUMBER, "w1 w2 use"),
)
prior = _table("prior", ["study"], **_all(Text, "prior alpha settings"), **_all(_NUMBER, "lambda"))
method = _table(
    "method", **_all(Text, "parameter method bound"), **_all(_NUMBER, "omega c level null_value")
)
analysis = _table(
    "analysis", ["scenario", "prior"], **_all(Text, "analysis step fitted_model"), complete=Integer
)
measure = _table(
    "measure",
    ["analysis", "method"],
    measure=Text,
    **_all(Integer, "replicates outlier"),
    **_all(REAL, "truth value mcse defined sd median"),
)
contrast = _table(
    "contrast",
    ["analysis", "method"],
    **_all(Integer, "baseline_analysis_id baseline_method_id"),
    **_all(Text, "baseline measure"),
    **_all(REAL, "value baseline_value difference mcse ratio common"),
)
fit = _table(
    "fit",
    ["analysis", "method"],
    **dict.fromkeys(columns.RESULTS, REAL) | _all(Text, "note verdict"),
)
note = _table("note", ["analysis", "method"], note=Text, share=REAL)
published = _table(
    "published",
    ["analysis", "method"],
    **_all(Text, "paper source measure printed verdict"),
    **_all(Integer, "printed_replicates replicates"),
    **_all(REAL, "ours printed_se mcse z defined"),
)
audit = _table("audit", ["analysis"], samples=Integer, disagreement=REAL, tolerance=REAL)
job = _table("job", part=Text, step=Text, seconds=REAL, versions=Text, pieces=Text)
provenance = _table("provenance", key=Text, value=Text)


def _view(facts: Table, names: Sequence[str]) -> sql.Select[Any]:
    """Rows of `facts` in the campaign file's order, with all that says what they are about."""
    sources = [facts, analysis, scenario, study, prior]
    joined = facts.join(analysis).join(scenario).join(study)
    joined = joined.outerjoin(prior, analysis.c.prior_id == prior.c.id)
    if "method_id" in facts.c:
        sources, joined = [*sources, method], joined.join(method)
    found = (next(table.c[name] for table in sources if name in table.c) for name in names)
    return sql.select(*found).select_from(joined).order_by(facts.c.id)


VIEWS = {
    "performance": _view(measure, columns.PERFORMANCE),
    "fits": _view(fit, columns.FITS),
    "notes": _view(note, columns.NOTES),
    "audits": _view(audit, columns.AUDITS),
    "comparison": _view(published, columns.COMPARISON),
    "contrasts": _view(contrast, columns.CONTRASTS),
}


def create(connection: sql.Connection) -> None:
    metadata.create_all(connection)
    for statement in _statements(connection):
        connection.exec_driver_sql(statement)


def _statements(connection: sql.Connection) -> Iterator[str]:
    yield f"PRAGMA application_id = {APPLICATION_ID}"
    yield f"PRAGMA user_version = {FORMAT_VERSION}"
    for name, select in VIEWS.items():
        yield f"CREATE VIEW {name} AS {select.compile(connection)}"
