"""OR-Tools' reader of MPS text. It is called in a helper process, as it cannot load beside ``highspy``."""

from typing import Any


def parse_mps(text: str) -> dict[str, Any] | None:
    """Return the objective's constant, the variables and the constraints as plain data, or ``None`` for bad text."""
    from ortools.linear_solver.python import model_builder_helper as helper

    reader = helper.ModelBuilderHelper()
    if not reader.import_from_mps_string(text):
        return None
    program = helper.to_mpmodel_proto(reader)
    names = [variable.name for variable in program.variable]
    variables = [
        {
            "name": variable.name,
            "lower": variable.lower_bound,
            "upper": variable.upper_bound,
            "integer": variable.is_integer,
            "objective": variable.objective_coefficient,
        }
        for variable in program.variable
    ]
    constraints = [
        {
            "name": row.name,
            "terms": {
                names[place]: factor for place, factor in zip(row.var_index, row.coefficient, strict=True)
            },
            "lower": row.lower_bound,
            "upper": row.upper_bound,
        }
        for row in program.constraint
    ]
    return {"constant": program.objective_offset, "variables": variables, "constraints": constraints}
