"""Addresses of the customers' pages, for letters and mail."""

from django.conf import settings
from django.urls import reverse

from contracts.models import TermsEdition
from notices.documents.blocks import Block, block
from notices.documents.particulars import Particulars
from notices.models import Kind, Notice

_TO_PAY = (
    *(Kind.PAYMENT_REMINDER, Kind.DEMAND, Kind.STOP_WARNING, Kind.STOPPED, Kind.TERMINATION),
    *(Kind.DUE_DATES, Kind.CARD_FAILED),
)


def link(name: str, *arguments: object) -> str:
    """The address of one of the customers' pages. Blank where the installation has no public address."""
    return _site() and _site() + reverse(name, args=arguments)


def _site() -> str:
    return str(settings.YAKKAN_URL or settings.YAKKAN_DEMO_URL)


def terms_link(edition: TermsEdition) -> str:
    return link("portal:edition", edition.slug, edition.edition.isoformat())


def answer_online(page: str, facts: Particulars) -> list[str]:
    """The lines that say that a letter can be answered on this page of its contract."""
    address = link(page, facts.agreement.pk)
    return ["書面のかわりに、マイページからもお申し出いただけます。", *filter(None, [address])]


def link_block(notice: Notice) -> Block | None:
    """For a notice's mail: the page on which it is answered, or else read."""
    if not _site():
        return None
    if notice.kind == Kind.ACCESS:
        return block("マイページ", "次のページでコードをご入力ください。", link("portal:first_code"))
    if notice.kind == Kind.INVOICE:
        return block(
            "マイページ", "内訳の確認とお支払いは、こちらからどうぞ。", link("portal:bill", notice.subject_id)
        )
    # Opening the notice's own page proves its delivery, so that comes first.
    lines = ["このお知らせは、次のページでもご覧いただけます。", link("portal:notice", notice.pk)]
    if answer := answer_page(notice):
        lines += [f"{answer[0]}は、こちらからどうぞ。", link(*answer[1:])]
    return block("マイページ", *lines)


def answer_page(notice: Notice) -> tuple[str, str] | tuple[str, str, int] | None:
    """What a customer may want to do about a notice, with that page's route and any argument."""
    if notice.kind in (*_TO_PAY, Kind.STATEMENT):
        return "お支払いやご相談", "portal:pay"
    if notice.kind in (Kind.PRICE_CHANGE, Kind.OPT_OUT_REMINDER) and notice.contract_id:
        return "変更内容の確認とお申し出", "portal:change", notice.contract_id
    if notice.kind in (Kind.CANCELLATION, Kind.REJECTION):
        return None
    if notice.application_id:
        return "お申込みの状況の確認と取消し", "portal:application", notice.application_id
    return ("ご契約の確認とお手続き", "portal:site", notice.contract_id) if notice.contract_id else None
