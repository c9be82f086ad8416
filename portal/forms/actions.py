"""What every action of a customer shares."""

from datetime import date
from typing import Any, ClassVar

from django.http import QueryDict
from django_stubs_ext import StrOrPromise

from contracts.refusals import Refusal
from portal.forms.fields import Form, Rows
from portal.visits import Visit


class Action(Form):
    """It is first rehearsed and rolled back, so that the confirmation shows exactly what will happen."""

    title: ClassVar[StrOrPromise]
    explanation: ClassVar[StrOrPromise] = ""
    warning: ClassVar[StrOrPromise] = ""  # it stands out, on the form and on its confirmation
    is_sensitive: ClassVar[bool] = False  # it asks for the password again

    def __init__(self, data: QueryDict | None, *, subject: Any, visit: Visit) -> None:
        super().__init__(data)
        self.subject, self.visit, self.actor, self.today = subject, visit, visit.actor, visit.today
        self.shown: dict[str, Any] = {}  # more for the template
        self.next_url = ""  # where the customer goes on, in place of the receipt
        self.prepare()

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        """Raises the refusal that would meet any input."""

    @classmethod
    def is_open(cls, subject: Any, today: date) -> bool:
        try:
            cls.check(subject, today)
        except Refusal:
            return False
        return True

    def prepare(self) -> None:
        """Sets the choices, the first values and what is shown."""

    def perform(self) -> Rows:
        """Carries out the action, and returns what follows from it."""
        raise NotImplementedError

    def address_to_verify(self) -> str:
        """An e-mail address that must answer a code before this is done."""
        return ""

    def afterwards(self) -> None:
        """Does what cannot be rolled back, such as mailing, once the action stands."""
