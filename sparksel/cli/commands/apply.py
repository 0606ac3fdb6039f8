"""`sparksel apply`: writes the features that a saved model selected."""

from __future__ import annotations

from argparse import Namespace

from sparksel.cli.commands.opening import files_read
from sparksel.cli.models import SavedSelection, load_selection
from sparksel.cli.options import read_options
from sparksel.core.errors import SparkselError
from sparksel.report.content import counted
from sparksel.tables.formats import output_format
from sparksel.tables.read_options import column_list
from sparksel.tables.table import Storage


def apply(storage: Storage, options: Namespace) -> None:
    kind = output_format(options.output, options.output_format)
    saved = _model_to_apply(storage, options)
    inputs = {**files_read(storage, options), options.model: storage.files_of(options.model)}
    storage.check_free(options.output, kind, inputs, options.overwrite)
    data = storage.open(
        options.data, saved.reading(read_options(options)), saved.outcome.layout.size
    )
    kept = list(dict.fromkeys(column_list(options.keep, data.columns)))
    selected = saved.outcome.selected_names
    if not kept and not selected:
        raise SparkselError(
            "The model selects no feature, so there is nothing to write. Add --keep."
        )
    table = saved.output(data, kept, kind == "csv", options.date_order)
    storage.write(table, options.output, kind, options.overwrite, options.sheet)
    for remark in [*data.notes, *(f"Warning: {warning}" for warning in data.warnings)]:
        print(remark)
    print(f"Wrote {counted(len(table.schema.fields), 'column')} to {options.output}")


def _model_to_apply(storage: Storage, options: Namespace) -> SavedSelection:
    try:
        return load_selection(storage, options.model)
    except SparkselError as error:
        try:
            load_selection(storage, options.data)
        except SparkselError:
            raise error from None
    raise SparkselError(
        "The arguments are swapped: the model comes first, as in "
        f"'sparksel apply {options.data} {options.model}'."
    )
