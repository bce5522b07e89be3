"""Make DuckDB take the queries that SQLite takes, and only read."""

import re
from collections.abc import Callable, Mapping

import duckdb
import pyarrow as pa

from stepstress.errors import InputError
from stepstress.store.query import Parameters

_COMMENT = r"--.*|/\*[\s\S]*?\*/"
_NOT_CODE = rf"""'[^']*'|"[^"]*"|\$\$[\s\S]*?\$\$|{_COMMENT}"""


def follow_sqlite(engine: duckdb.DuckDBPyConnection) -> None:
    """Sort NULL lowest, and make a division by zero NULL."""
    engine.execute("SET default_null_order = 'nulls_first_on_asc_last_on_desc'")
    # The setting for this, ieee_floating_point_ops, would also make an error of ln(0).
    for operator in ("/", "%"):
        engine.execute(
            f'CREATE MACRO "{operator}"(a, b) AS system.main."{operator}"(a, nullif(b, 0))'
        )


def answer(engine: duckdb.DuckDBPyConnection, query: str, parameters: Parameters) -> pa.Table:
    """Run one query that only reads, and that may use SQLite's `:name` and our `stdev`."""
    # A macro could stand in for stdev, but would take neither FILTER nor DISTINCT.
    translated = _rewrite(query, r"\bstdev(?=\s*\()", lambda _: "stddev_samp")
    if isinstance(parameters, Mapping):
        translated, parameters = _with_named_parameters(translated, parameters)
    _check_read_only(engine, translated, parameters)
    table = engine.sql(translated, params=parameters).to_arrow_table()
    if "stddev_samp" in query.lower():
        return table
    return table.rename_columns([x.replace("stddev_samp(", "stdev(") for x in table.column_names])


def _with_named_parameters(query: str, parameters: Mapping[str, object]) -> tuple[str, Parameters]:
    """Write `:name` as `$name`, and leave out the values that the query does not use."""
    # After a word, a bracket or a colon, a colon is DuckDB's own: {a:b}, list[1:n] or x::int.
    query = _rewrite(
        query,
        r"""(?<![\w:'")\]]):\w+""",
        lambda mark: f"${mark[1:]}" if mark[1:] in parameters else mark,
    )
    used = {name.lower() for name in re.findall(r"\$(\w+)", re.sub(_NOT_CODE, " ", query))}
    # With none used all are kept, so that DuckDB objects to @name, which it reads as abs(name).
    return query, {k: x for k, x in parameters.items() if str(k).lower() in used} or parameters


def _check_read_only(engine: duckdb.DuckDBPyConnection, query: str, parameters: Parameters) -> None:
    kinds = [statement.type for statement in engine.extract_statements(query)]
    if not kinds:
        raise InputError("the query is empty")
    if kinds == [duckdb.StatementType.SELECT] and "copy" not in query.lower():
        return
    # DuckDB counts a PIVOT as several statements, and WITH x AS (COPY ...) as a SELECT.
    # Only what reads can be a subquery.
    body = _rewrite(query, rf";(?=(?:\s|;|(?>{_COMMENT}))*+\Z)", lambda _: "")
    try:
        engine.execute(f"FROM (\n{body}\n) LIMIT 0", parameters)
    except duckdb.Error as error:
        if isinstance(error, duckdb.ParserException) or "top level" in str(error):
            raise InputError("queries are read-only: give one SELECT") from None
        raise


def _rewrite(query: str, pattern: str, replacement: Callable[[str], str]) -> str:
    """Replace each match of `pattern` that is outside text, quoted names and comments."""
    return re.sub(
        f"{_NOT_CODE}|({pattern})",
        lambda match: replacement(match[1]) if match[1] else match[0],
        query,
        flags=re.IGNORECASE,
    )
