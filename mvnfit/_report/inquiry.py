"""What a question is, and what the questions about one sample share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

from mvnfit._core.lazy import lazy
from mvnfit._input.data import Data
from mvnfit._report.budget import Budget
from mvnfit._report.dependence import Dependence
from mvnfit._report.figures import Record, passed
from mvnfit._report.own_tests import OwnTest
from mvnfit._report.page import Section
from mvnfit._report.remedies import Remedy, Search
from mvnfit._report.settings import Settings
from mvnfit._report.wording import stated


@dataclass(eq=False)
class Subject:
    """A sample that questions are put to: the data, or what a filter has left of them."""

    #: In sentences, as a plural.
    name: str
    data: Data
    #: Where its figures go in the report's JSON.
    record: Record
    #: What the names of its answers start with.
    prefix: str = ""
    #: The figures of the test that allows for autocorrelation, if its rows have any.
    stationary: Record | None = None

    def unless_autocorrelation(self, figures: Record) -> str:
        """Qualify a rejection if a stationary normal process, which has normal rows, passes."""
        if not (figures["reject"] and self.stationary and passed(self.stationary)):
            return ""
        evidence = stated(self.stationary)
        return f" if rows are independent, but autocorrelation explains that ({evidence})"


@dataclass(eq=False)
class Inquiry:
    """One report in the making. A question reads here what the earlier ones found."""

    settings: Settings
    #: The user's own table, before any filter.
    given: Data
    #: The sample that the verdict is about, and then those that questions have added.
    subjects: list[Subject]
    #: Why the sample's distribution cannot be tested, if only its alphas can.
    obstacle: str | None = None
    #: Each has a ``kind`` and a ``text``.
    warnings: list[Record] = field(default_factory=list)
    #: The test that gives the verdict, if the table needs one of its own.
    own: OwnTest | None = None
    #: The remedy that has passed, once one has been looked for.
    remedy: Remedy | None = None

    @property
    def record(self) -> Record:
        return self.subjects[0].record

    @property
    def verdict(self) -> Record:
        """The verdict's figures. Until all is asked, the record has the ordinary test's."""
        figures: Record = self.record.get("own_test") or self.record["verdict"]
        return figures

    @property
    def is_plain_sample(self) -> bool:
        """Whether ordinary tests of the complete rows mean anything."""
        return not self.obstacle and self.verdict.get("name") not in ("ordinal", "clusters")

    @lazy
    def search(self) -> Search:
        return Search(self.given, self.settings)

    @lazy
    def budget(self) -> Budget:
        return Budget(self.settings, self.subjects[0].data)

    @lazy
    def dependence(self) -> Dependence | None:
        return None if self.obstacle else Dependence.of(self.subjects[0].data, self.settings)


class Question(ABC):
    """It finds its figures by public calls in ``ask``, and then puts them into words."""

    #: What its paragraph starts with. Without one, it adds to the paragraph before it.
    heading: str = ""
    #: The kinds of data that it is asked of.
    kinds: tuple[str, ...] = ("returns",)
    #: Whether its paragraph goes with the details, and not with the main answers.
    is_aside: bool = False

    def __init__(self, inquiry: Inquiry) -> None:
        self.inquiry, self.settings, self.budget = inquiry, inquiry.settings, inquiry.budget
        self.subject, self.record = inquiry.subjects[0], inquiry.record

    def applies(self) -> bool:
        """Return whether to ask it, given the answers so far."""
        return True

    @abstractmethod
    def ask(self) -> None:
        """Add this question's keys to the record, even if the sample cannot be tested."""

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        """Yield the name, the sentence and the figures of each answer."""
        return iter(())

    def remarks(self) -> dict[str, str]:
        """Return paragraphs that have no p-value of their own, by name."""
        return {}

    def sections(self) -> list[Section]:
        """Return the tables and pictures behind the answers."""
        return []

    def advice(self) -> list[str]:
        """Return sentences for "What to do next". Every question has been asked by then."""
        return []

    def calls(self) -> dict[str, str]:
        """Return the Python that repeats each figure, by the figure's name. The table is ``X``."""
        filtered = tuple(subject.prefix for subject in self.inquiry.subjects[1:])
        return {
            name.replace("law", "distribution").capitalize(): figures["call"]
            for name, _, figures in self.answers()
            if "call" in figures and "part" not in figures and not name.startswith(filtered)
            if not (name == "volatility" and filtered)
        }

    def warn(self, kind: str, text: str) -> None:
        self.inquiry.warnings.append({"kind": kind, "text": text})
