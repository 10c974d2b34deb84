"""From the text of a formula file to statements, with `repeat` written out."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from hhproj.errors import Problems, UserError, shortened, suggestion
from hhproj.formulas.indicators import KINDS, Label, counted, repeated_labels, resolve
from hhproj.formulas.syntax import (
    Column,
    Constant,
    Definition,
    Equation,
    Expression,
    Interpolation,
    Place,
    Product,
    Series,
    Statement,
    Sum,
    Variable,
)
from hhproj.model.space import StateSpace

MOST_STATEMENTS = 50_000
MOST_CHARACTERS = 5_000_000  # like the statements, in all the repeats of a file, written out
MOST_COLUMNS = 200
DEEPEST_NESTING = 60

Node = Tree[Token]

_EXPECTED = {
    "SEMICOLON": '";"',
    "EQUAL": '"="',
    "COMMA": '","',
    "RPAR": '")"',
    "SIGN": "an operator",
    "TYPE": "a variable such as X(F,state,dead)",
    "NUMBER": "a number",
    "SIGNED_NUMBER": "a number",
    "INDEX": "a whole number",
    "CONSTANT": "a constant such as C1",
    "LABEL": "a label",
    "HEADING": "a heading, such as MEN = P(M,state);",
    "_END": '"end repeat;"',
    "_REPEAT": '"repeat"',
    "SOURCE": '"()"',
}


def parse(text: str, file: str, space: StateSpace) -> list[Statement]:
    """The statements of a file. All its unknown labels are reported at once."""
    reader = _Reader(text, file, space)
    formulas = list(reader.written_out(_tree(text, file, "script").children, _Size()))
    statements, faulty = list[Statement](), set[int]()
    for own, node in formulas:
        if id(node) not in faulty:  # a fault is told for the first copy that has it
            try:
                statements.append(own.equation(node) if node.data == "equation" else own.definition(node))
            except UserError as error:
                faulty.add(id(node))
                reader.problems.add(str(error))
    reader.problems.raise_any()
    return statements


def parse_table(text: str, file: str, space: StateSpace) -> list[Column]:
    """A flexible table. A heading in quotes stands for the last column above that has it."""
    reader, columns = _Reader(text, file, space, headings=[]), []
    assert reader.headings is not None
    for node in _subtrees(_tree(text, file, "table"), "column"):
        if len(reader.headings) == MOST_COLUMNS:
            raise reader.place(node).error(f"a table has {MOST_COLUMNS} columns at most. Split it in two.")
        heading, value = node.children
        with reader.problems.gather():
            columns.append(Column(str(heading), reader.expression(value)))
        reader.headings.append(str(heading))
    reader.problems.raise_any()
    return columns


def parse_variable(text: str, where: str, space: StateSpace) -> Variable:
    """One variable indicator, as the study file has them. Messages start with `where`."""
    try:
        return _Reader(text, "", space).variable(_tree(text, "", "variable"))
    except UserError as error:
        raise UserError(f"{where}: in {shortened(text)}, {str(error).partition(': ')[2]}") from None


@cache
def grammar() -> Lark:
    text = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", start=["script", "variable", "table"], propagate_positions=True)


def _tree(text: str, file: str, start: str) -> Node:
    try:
        return grammar().parse(text, start=start)
    except UnexpectedInput as error:
        raise _syntax_error(error, text, file) from None


def _syntax_error(error: UnexpectedInput, text: str, file: str) -> UserError:
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    place = Place(file, text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position))
    found = shortened(text[position:].partition("\n")[0], 24)
    if found.startswith("{"):
        return place.error('this comment is not closed. End it with "}".')
    if re.match(r"d[0-9]", found, re.IGNORECASE) and text[:position].rstrip()[-1:] in tuple("=+-*/("):
        return place.error(f'a constant is defined as D1 and used as C1. Write a C for the D in "{found}".')
    assert isinstance(error, UnexpectedToken | UnexpectedCharacters)
    accepted = error.interactive_parser.accepts()  # type: ignore[no-untyped-call]
    *others, last = dict.fromkeys(words for name, words in _EXPECTED.items() if name in accepted) or ["nothing more"]
    expected = f"{', '.join(others)} or {last}" if others else last
    hint = ' Is the ";" missing after the formula before it?' if "SEMICOLON" in accepted and place.column == 1 else ""
    return place.error(f"expected {expected}, but " + ("the text ends." if at_end else f'found "{found}".{hint}'))


@dataclass
class _Size:
    """Of the repeats so far, written out."""

    formulas: int = 0
    characters: int = 0

    def add(self, formulas: int, characters: int, place: Place) -> None:
        self.formulas += formulas
        self.characters += characters
        if self.formulas > MOST_STATEMENTS:
            raise place.error(f"this repeats to more than {MOST_STATEMENTS:,} formulas in the file. Repeat less.")
        if self.characters > MOST_CHARACTERS:
            raise place.error(f"this repeats to more than {MOST_CHARACTERS:,} characters in the file. Repeat less.")


@dataclass(frozen=True)
class _Reader:
    text: str
    file: str
    space: StateSpace
    repeated: dict[int, str] = field(default_factory=dict)
    headings: list[str] | None = None  # in a flexible table, those of the columns so far
    depth: int = 0
    problems: Problems = field(default_factory=Problems)

    def place(self, node: Node | Token) -> Place:
        position = node if isinstance(node, Token) else node.meta
        return Place(self.file, position.line or 1, position.column or 1)

    def inside(self, node: Node) -> "_Reader":
        if self.depth >= DEEPEST_NESTING:
            raise self.place(node).error("this is nested too deeply. Split it, with constants for the parts.")
        return replace(self, depth=self.depth + 1)

    def written_out(self, nodes: list[Node | Token], size: _Size) -> Iterator[tuple["_Reader", Node]]:
        """Each formula, as often as it is repeated, with a reader that knows the labels of that copy."""
        for node in nodes:
            if isinstance(node, Tree) and node.data == "repeat":
                yield from self.repeat(node, size)
            elif isinstance(node, Tree):
                yield self, node

    def repeat(self, node: Node, size: _Size) -> Iterator[tuple["_Reader", Node]]:
        number, kind, *lists = (child for child in node.children if isinstance(child, Token))
        reader, values = self.inside(node), []
        with self.problems.gather():
            if kind.upper() != "L":
                raise self.place(kind).error("only labels can be repeated. Write repeat (1,L,first..last);")
            values = [value for label in map(self.label, lists) for value in repeated_labels(self.space, label)]
        formulas = _subtrees(node, "equation", "definition")
        characters = len("repeat (1,L,); end repeat;") + sum(own.meta.end_pos - own.meta.start_pos for own in formulas)
        heading = (lists[-1].end_pos or 0) - node.meta.start_pos
        size.add(len(values) * len(formulas), heading + len(values) * characters, self.place(node))
        body: list[Node | Token] = [child for child in node.children if isinstance(child, Tree)]
        for value in values:
            yield from replace(reader, repeated=self.repeated | {int(number): value}).written_out(body, size)

    def equation(self, node: Node) -> Equation:
        left, right = (self.expression(side) for side in _subtrees(node, "sum"))
        written = re.sub(r"\{[^{}]*\}", " ", self.text[node.meta.start_pos : node.meta.end_pos - 1])
        text = " ".join(self.substitute(written, self.place(node)).split())
        passive = any(isinstance(child, Token) for child in node.children)
        return Equation(self.place(node), text, self.span(node, "years"), self.span(node, "ages"), passive, left, right)

    def definition(self, node: Node) -> Definition:
        *_, name, value = node.children
        assert isinstance(name, Token) and isinstance(value, Tree)
        if self.span(node, "ages"):
            raise self.place(node).error("A() cannot stand before a constant. Put it before the rates that use it.")
        result: Expression | Interpolation | Series
        if value.data == "series":
            result = self.series(value)
        elif value.data == "interpolation":
            result = Interpolation(*(self.expression(end) for end in value.children))
        else:
            result = self.expression(value)
        return Definition(self.place(node), self.span(node, "years"), int(name[1:]), result)

    def span(self, node: Node, name: str) -> range | None:
        spans = _subtrees(node, name)
        if not spans:
            return None
        place, letter = self.place(spans[-1]), "Y" if name == "years" else "A"
        first, last = (int(str(spans[0].children[end])) for end in (0, -1))
        if len(spans) > 1:
            raise place.error(f"a formula takes one {letter}(). Write a formula for each.")
        if not 1 <= first <= last:
            raise place.error(
                f"{letter}() counts from 1, and its range runs upwards. Write for example {letter}(1..3)."
            )
        if name == "ages" and last > len(self.space.ages):
            raise place.error(
                f"A() numbers the age groups, from 1 (born in the interval) to {len(self.space.ages)} "
                f"({self.space.open_age} and over). There is no group {last}."
            )
        if name == "years" and first > 1000:
            raise place.error("Y() numbers the intervals, from 1 at the base year. It does not take calendar years.")
        return range(first, last + 1)

    def series(self, node: Node) -> Series:
        _, *rest = (child for child in node.children if isinstance(child, Token))
        values = tuple(self.number(token) for token in rest if token.type == "SIGNED_NUMBER")
        width = len(self.space.ages) if len(values) < len(rest) else 1
        if not values or len(values) % width:
            raise self.place(node).error(
                f"this file (...) has {len(values)} values, and needs {width} for each interval."
            )
        return Series(tuple(values[i : i + width] for i in range(0, len(values), width)))

    def expression(self, node: Node | Token) -> Expression:
        if isinstance(node, Token):
            return self.number(node) if node.type == "NUMBER" else self.constant(node)
        if node.data == "variable":
            return self.counted_variable(node)
        reader = self.inside(node)
        parts: list[tuple[int, bool, Expression]] = []
        sign, divides = 1, False
        for child in node.children:
            if isinstance(child, Token) and child.type in ("SIGN", "TIMES"):
                sign, divides = -1 if child == "-" else 1, divides or child == "/"
                continue
            parts.append((sign, divides, reader.expression(child)))
            if divides and parts[-1][2] == 0:
                raise self.place(child).error("this divides by zero.")
            sign, divides = 1, False
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][2]
        if node.data == "sum":
            return Sum(tuple((sign, part) for sign, _, part in parts))
        factors = tuple(part for _, divides, part in parts if not divides)
        divisors = tuple(part for _, divides, part in parts if divides)
        return Product((float(math.prod(sign for sign, _, _ in parts)), *factors), divisors)

    def constant(self, token: Token) -> Constant:
        place = self.place(token)
        if self.headings is None:
            if token.type == "QUOTED":
                raise place.error("quotes name a column of a flexible table, and this is none. Remove them.")
            return Constant(place, int(token[1:]))
        if token.type != "QUOTED":
            raise place.error("a flexible table has no constants. Write the number, or an earlier heading in quotes.")
        name = token[1:-1].strip()
        positions = [i for i, heading in enumerate(self.headings) if heading.casefold() == name.casefold()]
        if not positions:
            hint = shortened(suggestion(shortened(name), map(shortened, self.headings)), 300)
            raise place.error(f'no column above is called "{shortened(name)}". {hint}')
        return Constant(place, positions[-1])

    def number(self, token: Token) -> float:
        if abs(value := float(token)) > 1e30:
            raise self.place(token).error(f"{shortened(token)} is too large a number.")
        return value

    def counted_variable(self, node: Node) -> Expression:
        """With dimensions, one more label says how many times each person or event counts."""
        *tokens, last = (child for child in node.children if isinstance(child, Token))
        letter = next(token for token in tokens if token.type == "TYPE")[0].upper()
        if self.space.combinations and sum(token.type == "LABEL" for token in tokens) == 2 + (letter in KINDS):
            return counted(self.space, self.variable(Tree(node.data, list(tokens), node.meta)), self.label(last))
        return self.variable(node)

    def variable(self, node: Node) -> Variable:
        tokens = [child for child in node.children if isinstance(child, Token)]
        new = tokens[0].type == "NEW"
        if new and self.headings is not None:
            raise self.place(node).error('a flexible table shows final figures only. Remove "new".')
        labels = [self.label(token) for token in tokens if token.type == "LABEL"]
        return resolve(self.space, self.place(node), tokens[new][0].upper(), labels, new)

    def label(self, token: Token) -> Label:
        return Label(self.place(token), self.substitute(token, self.place(token)))

    def substitute(self, text: str, place: Place) -> str:
        """Write out /1/. It stands for a label, so between numbers or variables the slashes are divisions."""

        def value(match: re.Match[str]) -> str:
            if int(match[2]) not in self.repeated:
                raise place.error(f"/{match[2]}/ stands outside repeat ({match[2]},L,...); and its end repeat;")
            return match[1] + self.repeated[int(match[2])]

        return re.sub(r"((?:^|[(,|]|\.\.|[^\W\d][\d+]*\.)\s*)/([0-9]{1,6})/", value, text)


def _subtrees(node: Node, *names: str) -> list[Node]:
    return [child for child in node.children if isinstance(child, Tree) and child.data in names]
