"""A compiled parser for lines of plain numbers. It gives exactly what `float` gives, or else it gives up."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ....dsp.base.arrays import Bools, Floats, Ints
from ....dsp.base.compiled import loop_kernel

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PERCENT, _PLUS, _MINUS, _ZERO, _NINE, _E, _CAPITAL_E = b'\t\n "#%+-09eE'
_OVERFLOW_LIMIT = np.uint64(10**18)  # From this value on, another digit may not fit in 64 bits.
# The largest whole number and power of ten that are sure to be exact as floats.
_EXACT_DIGITS, _EXACT_POWER = np.uint64(1 << 53), 22
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_EXACT_POWER + 1)])
# Each power of ten within ±_MAX_POWER is stored as its 64 leading bits, rounded down, and a power of two.
_MAX_POWER = 64
_BINARY_EXPONENTS = np.array([math.floor(power * math.log2(10)) - 63 for power in range(-_MAX_POWER, _MAX_POWER + 1)])
_LEADING_BITS = np.array(
    [int(Fraction(10) ** (i - _MAX_POWER) / Fraction(2) ** int(two)) for i, two in enumerate(_BINARY_EXPONENTS)],
    np.uint64,
)
_ONE, _TEN, _HALF_BITS, _LOW_HALF, _TOP_BIT = np.array([1, 10, 32, (1 << 32) - 1, 1 << 63], np.uint64)


def plain_numbers(
    text: str, separator: str, decimal: str, width: int, columns: Sequence[int], lenient: frozenset[int]
) -> tuple[int, Floats | None]:
    """Parse whole lines of a table, if they hold nothing but plain numbers.

    Args:
        text: The lines.
        separator: The separator between cells. A space stands for any run of spaces and tabs.
        decimal: The decimal mark.
        width: How many columns the table has.
        columns: The indices of the columns to return.
        lenient: The indices of the columns in which an empty cell is accepted, as NaN.

    Returns:
        The number of lines, and the values as (rows, columns). The values are None if the lines hold anything else: a
        word among the numbers, a quote, a comment, or too many or too few cells.
    """
    characters = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
    lines = int(np.count_nonzero(characters == _NEWLINE))
    if separator not in "\t;,| " or separator == decimal or max(columns) >= width or not text.isascii():
        return lines, None
    places = np.full(width + 1, -1)
    places[list(columns)] = range(len(columns))
    # The number of rows is bounded by the characters too, since empty lines need no room.
    values = np.empty((min(lines, len(characters) // len(columns)) + 1, len(columns)))
    deferred = np.empty((values.size // 16 + 16, 3), np.int64)
    optional = np.array([column in lenient for column in columns])
    rows, n_deferred = _parse(characters, ord(separator), ord(decimal), places, optional, values, deferred)
    if rows < 0:
        return lines, None
    for cell, start, stop in deferred[:n_deferred].tolist():
        values.flat[cell] = float(text[start:stop].replace(",", "."))
    return lines, values[:rows]


@loop_kernel
def _parse(
    text: NDArray[np.uint8], separator: int, mark: int, places: Ints, optional: Bools, values: Floats, deferred: Ints
) -> tuple[int, int]:
    """Parse ASCII lines into `values`.

    Args:
        text: The characters, which end with a newline.
        separator: The separator's character code.
        mark: The decimal mark's character code.
        places: For each of the table's columns, its column in `values`, or -1 to skip it. A last entry of -1 stands for
            all cells beyond the table's width.
        optional: For each column of `values`, whether an empty cell is accepted.
        values: Receives the numbers, as (rows, columns).
        deferred: Receives the cells that cannot be converted exactly here, and are left to `float`. Each row holds a
            cell's flat index in `values`, and its start and stop in `text`.

    Returns:
        The number of rows, or -1 if the text is not plain numbers; and the number of deferred cells.
    """
    width, wanted = len(places) - 1, values.shape[1]
    other_separator = _TAB if separator == _SPACE else separator
    # The index is unsigned, so that Numba does not check it for negative values.
    i, row, column, found, n_deferred = np.uint64(0), 0, 0, 0, 0
    while i < np.uint64(len(text)):
        if not column and text[i] == _NEWLINE:
            i += _ONE
            continue
        while text[i] == _SPACE or (text[i] == _TAB and separator == _SPACE):
            i += _ONE
        place, start, c = places[min(column, width)], i, text[i]
        # A cell that is not wanted is skipped. Any other is read as `digits` times ten to the `power`.
        if place < 0:
            while c != separator and c != other_separator and c != _NEWLINE:
                if c < _SPACE or c == _QUOTE or column >= width or (not column and c in (_HASH, _PERCENT)):
                    return -1, 0
                i += _ONE
                c = text[i]
        else:
            negative = c == _MINUS
            i += np.uint64(negative | (c == _PLUS))
            digits, fits, n_digits, digits_before_mark, power = np.uint64(0), True, 0, -1, 0
            while True:
                c = text[i]
                if _ZERO <= c <= _NINE:
                    fits &= bool(digits < _OVERFLOW_LIMIT)
                    digits = digits * _TEN + np.uint64(c - _ZERO)
                    n_digits += 1
                elif c == mark and digits_before_mark < 0:
                    digits_before_mark = n_digits
                else:
                    break
                i += _ONE
            if n_digits and c in (_E, _CAPITAL_E):
                sign = -1 if text[i + _ONE] == _MINUS else 1
                i += _ONE + np.uint64(sign < 0 or text[i + _ONE] == _PLUS)
                if not _ZERO <= text[i] <= _NINE:
                    return -1, 0
                while _ZERO <= text[i] <= _NINE and abs(power) < 1000:
                    power = power * 10 + sign * (text[i] - _ZERO)
                    i += _ONE
            power -= n_digits - digits_before_mark if digits_before_mark >= 0 else 0
            if not n_digits:
                if i > start or not optional[place] or separator == _SPACE:
                    return -1, 0
                value = math.nan
            elif fits and digits <= _EXACT_DIGITS and abs(power) <= _EXACT_POWER:
                value = digits / _POWERS_OF_TEN[-power] if power < 0 else digits * _POWERS_OF_TEN[power]
            elif not (value := _nearest_float(digits, power) if fits else 0.0):
                if n_deferred == len(deferred):
                    return -1, 0
                deferred[n_deferred, 0] = row * wanted + place
                deferred[n_deferred, 1] = start
                deferred[n_deferred, 2] = i
                n_deferred += 1
            values[row, place] = math.copysign(value, 0.5 - negative)
            found += 1
            while text[i] == _SPACE and separator != _SPACE:
                i += _ONE
            c = text[i]
        i += _ONE
        column += 1
        if c == _NEWLINE:
            if found < wanted:
                return -1, 0
            row, column, found = row + 1, 0, 0
        elif c != separator and c != other_separator:
            return -1, 0
    return row, n_deferred


@loop_kernel
def _nearest_float(digits: np.uint64, power: int) -> float:
    """Return the float nearest to `digits` times ten to the `power`, or 0 if 64 bits of the product cannot decide it.

    This is the first step of Eisel and Lemire's method.
    """
    if not digits or abs(power) > _MAX_POWER:
        return 0.0
    exponent, leading = _BINARY_EXPONENTS[power + _MAX_POWER] + 64, _LEADING_BITS[power + _MAX_POWER]
    while digits < _TOP_BIT:
        digits, exponent = digits << _ONE, exponent - 1
    digits_high, digits_low = digits >> _HALF_BITS, digits & _LOW_HALF
    leading_high, leading_low = leading >> _HALF_BITS, leading & _LOW_HALF
    # This is a lower bound on the upper 64 bits of the product, whose true value is less than 4 higher.
    least = (
        digits_high * leading_high
        + (digits_high * leading_low >> _HALF_BITS)
        + (digits_low * leading_high >> _HALF_BITS)
    )
    below, above = float(least), float(least + np.uint64(4))
    return math.ldexp(below, int(exponent)) if below == above else 0.0
