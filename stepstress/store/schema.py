"""The tables and views of results.sqlite."""

from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sql
from sqlalchemy import NUMERIC, REAL, Column, ForeignKey, Integer, Table, Text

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


# NUMERIC keeps a whole number whole, so that w1 reads 5 and not 5.0.
_NUMBER: NUMERIC[float] = NUMERIC(asdecimal=False)

study = _table("study", **_all(Text, "study model options clip data settings"))
scenario = _table(
    "scenario",
    ["study"],
    **_all(Text, "scenario changes censoring stress law temperature"),
    **_all(Text, "true_values truth_prior given sampling remarks"),
    **_all(Integer, "n seed samples"),
    **_all(_NUMBER, "w1 w2 use"),
)
prior = _table("prior", ["study"], **_all(Text, "prior alpha settings"), **_all(_NUMBER, "lambda"))
method = _table(
    "method", **_all(Text, "parameter method bound"), **_all(_NUMBER, "omega c level null_value")
)
analysis = _table("analysis", ["scenario", "prior"], analysis=Text, step=Text, complete=Integer)
measure = _table(
    "measure",
    ["analysis", "method"],
    measure=Text,
    replicates=Integer,
    **_all(REAL, "truth value mcse defined sd"),
)
fit = _table("fit", ["analysis", "method"], **dict.fromkeys(columns.RESULTS, REAL) | {"note": Text})
note = _table("note", ["analysis", "method"], note=Text, share=REAL)
published = _table(
    "published",
    ["analysis", "method"],
    **_all(Text, "paper source measure printed verdict"),
    **_all(Integer, "printed_replicates replicates"),
    **_all(REAL, "ours printed_se mcse z defined"),
)
audit = _table("audit", ["analysis"], samples=Integer, disagreement=REAL, tolerance=REAL)
job = _table("job", part=Text, step=Text, seconds=REAL, versions=Text)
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
