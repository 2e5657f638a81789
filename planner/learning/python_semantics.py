"""Compile a user's function so that it gives Python's result or raises, where Numba alone would give another.

Numba's integers wrap at 64 bits, its ``2**-1`` is 0, and its ``math`` gives NaN where Python's raises. A compiler
pass puts a checked version in the place of each such operation. It uses Numba's private interface.
"""

import math
import operator
import random
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import compiler, compiler_machinery, ir, ir_utils, untyped_passes
from numba.core.errors import TypingError

from planner.learning.user_dependencies import is_helper

#: A float holds every whole number below this.
_EXACT = 2.0**53
_MAY_RAISE = "sqrt log2 log10 log1p exp expm1 sin cos tan asin acos sinh cosh acosh atanh gamma lgamma"


def compiled(function: Callable[..., Any]) -> Any:
    """Return a plain function as a Numba function, with its operations checked and its helpers compiled alike."""
    return numba.njit(
        function, boundscheck=True, error_model="python", forceinline=True, pipeline_class=_Compiler
    )


def _overflow_checked(operation: Any, instruction: str) -> Any:
    """Return an operator that raises where whole numbers pass 64 bits, and is Numba's own for other types."""

    @extending.intrinsic
    def checked(typing: Any, left: Any, right: Any) -> Any:
        known = typing.resolve_value_type(operation)
        signature = typing.resolve_function_type(known, (left, right), {})

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if signature.args != (types.int64, types.int64):
                return context.get_function(known, signature)(builder, values)
            pair = getattr(builder, f"{instruction}_with_overflow")(*values)
            with builder.if_then(builder.extract_value(pair, 1), likely=False):
                context.call_conv.return_user_exc(builder, OverflowError)
            return builder.extract_value(pair, 0)

        return signature and (signature, generate)

    return checked


def _for_scalars(original: Any, *versions: Callable[..., Any]) -> Any:
    """Return a function that is the version with as many parameters for real numbers, and else the original."""

    def checked(*arguments: Any) -> Any:
        return original(*arguments)

    @extending.overload(checked, strict=False, jit_options={"forceinline": True})
    def choose(*arguments: Any) -> Any:
        is_scalar = all(isinstance(one, types.Integer | types.Float | types.Boolean) for one in arguments)
        fitting = (one for one in versions if is_scalar and one.__code__.co_argcount == len(arguments))
        return next(fitting, checked)

    return checked


def _finite_result(function: Any) -> Callable[[float], float]:
    def checked(number: float) -> float:
        result = function(number)
        if not math.isfinite(result):
            raise ArithmeticError
        return result

    return checked


def _power(base: float, exponent: float) -> float:
    # In floats, which can hold both a negative power and a large one of a whole number.
    result = math.pow(float(base), float(exponent))
    if not math.isfinite(result):
        raise ArithmeticError
    return result


def _logarithm(number: float, base: float) -> float:
    if number <= 0 or base <= 0:
        raise ArithmeticError
    return math.log(number) / math.log(base)


def _exact_rounding(function: Any) -> Callable[[float], int]:
    def checked(number: float) -> int:
        if not abs(number) < _EXACT:
            raise ArithmeticError
        return function(number)

    return checked


def _exact_division(operation: Any) -> Callable[[float, float], float]:
    def checked(dividend: float, divisor: float) -> float:
        # Beyond this, a power of a whole number has lost its last digits.
        if not abs(dividend) < _EXACT:
            raise ArithmeticError
        return operation(dividend, divisor)

    return checked


def _shift_left(number: int, places: int) -> int:
    if not 0 <= places < 63 or (number << places) >> places != number:
        raise ArithmeticError
    return number << places


def _shift_right(number: int, places: int) -> int:
    if places < 0:
        raise ArithmeticError
    return number >> min(places, 63)


def _checked_versions() -> dict[Any, Any]:
    """Map each operator and function on which Numba and Python can differ to its checked version."""
    found = {}
    for name in ("add", "sub", "mul"):
        for operation in (getattr(operator, name), getattr(operator, f"i{name}")):
            found[operation] = _overflow_checked(operation, f"s{name}")
    operators = {
        "pow": _power,
        "mod": _exact_division(operator.mod),
        "floordiv": _exact_division(operator.floordiv),
        "lshift": _shift_left,
        "rshift": _shift_right,
    }
    versions: dict[Any, list[Any]] = {
        **{
            getattr(operator, prefix + name): [one] for name, one in operators.items() for prefix in ("", "i")
        },
        **{(one := getattr(math, name)): [_finite_result(one)] for name in _MAY_RAISE.split()},
        **{one: [_exact_rounding(one)] for one in (int, round, math.floor, math.ceil, math.trunc)},
        math.log: [_finite_result(math.log), _logarithm],
        math.pow: [_power],
        pow: [_power],
        # Python keeps the first of the two if either is NaN.
        min: [lambda first, second: second if second < first else first],
        max: [lambda first, second: second if second > first else first],
    }
    return found | {original: _for_scalars(original, *each) for original, each in versions.items()}


_CHECKED = {id(original): checked for original, checked in _checked_versions().items()}
#: The functions being compiled, outermost first. Numba compiles under one lock.
_in_progress: list[Any] = []


def _refuse_unlike(value: object) -> None:
    """Raise for a value that compiled code would treat otherwise than Python does."""
    owner = getattr(value, "__self__", None)
    if value is np.random or value is random or isinstance(owner, np.random.RandomState | random.Random):
        raise TypingError(
            "it draws from a global generator, which the planner's seed does not set. "
            'Take the parameter "rng", and draw from that.'
        )
    if value is print:
        raise TypingError("it prints.")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise TypingError("it has a whole number of over 64 bits.")
    if any(value is function for function in _in_progress):
        raise TypingError("it calls itself.")


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _CheckOperations(compiler_machinery.FunctionPass):
    _name = "check_operations"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        code._definitions = ir_utils.build_definitions(code.blocks)
        for block in code.blocks.values():
            block.body = [new for old in block.body for new in self._rewritten(old, block.scope, state)]
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True

    def _rewritten(self, statement: Any, scope: Any, state: Any) -> list[Any]:
        if not isinstance(statement, ir.Assign):
            return [statement]
        expression = statement.value
        place = statement.loc
        callee = None
        value = _constant(state.func_ir, expression)
        sort = getattr(expression, "op", None)
        _refuse_unlike(value)
        if is_helper(value, state.func_id.func):
            return [ir.Assign(ir.Global(value.__name__, compiled(value), place), statement.target, place)]
        if sort in ("binop", "inplace_binop"):
            callee = _CHECKED.get(id(expression.fn))
            arguments = [expression.lhs, expression.rhs]
        elif sort == "call":
            arguments = expression.args
            given = [*arguments, *dict(expression.kws).values()]
            if any(isinstance(_constant(state.func_ir, one), ModuleType) for one in given):
                raise TypingError("it hands a module to a function.")
            if not expression.kws and expression.vararg is None:
                callee = _CHECKED.get(id(_constant(state.func_ir, expression.func)))
        if callee is None:
            return [statement]
        name = scope.redefine("$checked", place)
        return [
            ir.Assign(ir.Global("checked", callee, place), name, place),
            ir.Assign(ir.Expr.call(name, arguments, (), place), statement.target, place),
        ]


def _constant(code: Any, expression: Any) -> Any:
    """Return the value of a literal, a global or an attribute of a module, and ``None`` for anything else."""
    if isinstance(expression, ir.Var):
        expression = ir_utils.guard(ir_utils.get_definition, code, expression)
    if isinstance(expression, ir.Const | ir.Global | ir.FreeVar):
        return expression.value
    if isinstance(expression, ir.Expr) and expression.op == "getattr":
        owner = _constant(code, expression.value)
        return getattr(owner, expression.attr, None) if isinstance(owner, ModuleType) else None
    return None


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_CheckOperations, untyped_passes.InlineClosureLikes)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        _in_progress.append(function)
        try:
            return super().compile_extra(function)
        finally:
            _in_progress.pop()
