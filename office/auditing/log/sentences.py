"""An event as a sentence, for a contract's or a customer's history."""

from collections import defaultdict

from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.figures import yen
from office.auditing.log.lines import Line
from office.auditing.log.words import value_of

# By code. Each names keys of the event's data.
_SENTENCES = {
    "application.taken": _("The application was taken: %(kind)s."),
    "application.accepted": _("The application was accepted."),
    "bill.held": _("The bill was held. The reason: %(cause)s."),
    "card_charge.paid": _("%(yen)s was charged to the card."),
    "contract.ended": _("Supply ended on %(last_day)s."),
    "contract.last_day_fixed": _("The last day of supply became %(last_day)s: %(ground)s."),
    "contract.noted": _("A note was made."),
    "contract.registered": _("The contract was entered, with supply from %(first_day)s."),
    "contract.renewed": _("The contract was renewed until %(until)s."),
    "contract.started": _("Supply started on %(first_day)s."),
    "deadline.reminded": _("Staff were reminded of a deadline: %(kind)s, by %(due_on)s."),
    "deposit.demanded": _("A deposit of %(yen)s was demanded."),
    "deposit.received": _("%(yen)s was received as a deposit."),
    "deposit.set_off": _("%(yen)s of the deposit was set against debts."),
    "ending.recorded": _("An ending on %(last_day)s was recorded: %(ground)s."),
    "invoice.issued": _("Invoice %(number)s was issued, for %(total)s."),
    "notice.delivered": _("“%(kind)s” reached the customer on %(delivered_on)s: %(by)s."),
    "notice.issued": _("“%(kind)s” was issued."),
    "payment.posted": _("A payment of %(yen)s was received."),
    "reading.recorded": _("The reading of %(read_on)s was recorded: %(kwh)s kWh."),
    "request.confirmed": _("The grid company confirmed “%(kind)s” for %(day)s."),
    "request.lodged": _("“%(kind)s” was lodged with the grid company, for %(day)s."),
    "stop.stopped": _("Supply was stopped on %(stopped_on)s: %(ground)s."),
    "stop.warned": _("The customer was warned of a stop on %(named_day)s: %(ground)s."),
    "termination.given": _("Notice was given that the contract ends on %(named_day)s: %(ground)s."),
}


def sentence_of(line: Line) -> tuple[str, list[str]]:
    """The sentence, and the details that it does not hold."""
    event = line.event
    if words := _SENTENCES.get(event.code):
        values = defaultdict(lambda: None, event.data)
        needed = [part.partition(")")[0] for part in str(words).split("%(")[1:]]
        if all(values[key] is not None for key in needed):
            shown = {
                key: yen(abs(values[key]))
                if key in ("yen", "total")
                else value_of(event, key, values[key], {})
                for key in needed
            }
            return capfirst(words % shown), []
    about, _colon, what = line.title.partition(": ")
    return gettext("%(about)s: “%(what)s” was recorded.") % {"about": about, "what": what}, line.details
