from collections.abc import Iterable, Iterator

from allauth import urls as allauth_urls
from django.urls import URLPattern, URLResolver, include, path

from portal.views import (
    actions,
    applying,
    bills,
    joining,
    legal,
    login_address,
    months,
    overview,
    paying,
    provider,
    public,
    usage,
)

app_name = "portal"
urlpatterns = [
    path("", public.plans, name="plans"),
    path("adjustments/", public.adjustments, name="adjustments"),
    path("terms/", legal.terms, name="terms"),
    path("terms/<slug:slug>/<slug:day>/", legal.edition, name="edition"),
    path("terms/<slug:slug>/<slug:day>/pdf/", legal.edition_pdf, name="edition_pdf"),
    path("privacy/", legal.privacy, name="privacy"),
    path("postal-codes/<slug:code>/", public.postal_code, name="postal_code"),
    path("brand/<slug:code>.css", public.colours, name="colours"),
    path("apply/", applying.step, name="apply"),
    path("apply/confirm/", applying.confirm, name="apply_confirm"),
    path("apply/verify/", applying.verify, name="apply_verify"),
    path("apply/<slug:name>/", applying.step, name="apply_step"),
    path("my/first/", joining.ask, name="first"),
    path("my/first/code/", joining.enter_code, name="first_code"),
    path("my/first/verify/", joining.verify, name="first_verify"),
    path("my/invitations/<slug:secret>/", joining.invitation, name="invitation"),
    path("my/", overview.home, name="home"),
    path("my/contracts/<int:pk>/", overview.site, name="site"),
    path("my/contracts/<int:pk>/change/", overview.change, name="change"),
    path("my/contracts/<int:pk>/plans/", overview.cheapest, name="cheapest"),
    path("my/sites/", months.sites, name="sites"),
    path("my/invoices.zip", months.pdfs, name="month_pdfs"),
    path("my/invoice-lines.csv", months.lines, name="lines_csv"),
    path("my/contracts/<int:pk>/usage/", usage.usage, name="usage"),
    path("my/contracts/<int:pk>/usage.csv", usage.usage_csv, name="usage_csv"),
    path("my/applications/<int:pk>/", overview.application, name="application"),
    path("my/invoices/", bills.bills, name="bills"),
    path("my/invoices.csv", bills.bills_csv, name="bills_csv"),
    path("my/invoices/<int:pk>/", bills.bill, name="bill"),
    path("my/invoices/<int:pk>/pdf/", bills.bill_pdf, name="bill_pdf"),
    path("my/invoices/<int:pk>/receipt/", bills.bill_receipt, name="bill_receipt"),
    path("my/pay/", paying.pay, name="pay"),
    path("my/contracts/<int:pk>/card/", paying.card, name="card"),
    path("my/applications/<int:pk>/card/", paying.card, {"records": "applications"}, "application_card"),
    path("my/cards/<slug:key>/", paying.back_from_provider, name="card_return"),
    path("webhooks/cards/", provider.webhook, name="card_webhook"),
    path("made-up-cards/<slug:key>/", provider.made_up_page, name="made_up_provider"),
    path("my/payments/", bills.payments, name="payments"),
    path("my/inbox/", overview.inbox, name="inbox"),
    path("my/inbox/<int:pk>/", overview.notice, name="notice"),
    path("my/inbox/<int:pk>/pdf/", overview.notice, {"as_pdf": True}, "notice_pdf"),
    path("my/settings/", overview.account, name="settings"),
    path("my/settings/login/", login_address.ask, name="login_address"),
    path("my/settings/login/code/", login_address.verify, name="login_verify"),
    path("my/data/", overview.my_data, name="data"),
    path("my/receipts/<int:pk>/", actions.receipt, name="receipt"),
    *(
        path(f"my/{records}/<int:pk>/do/<slug:name>/", actions.act, {"records": records}, f"act_on_{records}")
        for records in actions.ACTIONS
    ),
]

# Every other page of allauth would be one more way in.
_UNUSED = (
    "account_email",
    "account_confirm_email",
    "account_email_verification_sent",
    "account_confirm_login_code",
    "account_request_reauthentication_code",
    "account_confirm_reauthentication_code",
    "mfa_download_recovery_codes",
)


def _used(patterns: Iterable[URLPattern | URLResolver]) -> Iterator[URLPattern | URLResolver]:
    for each in patterns:
        if isinstance(each, URLResolver):
            yield path(str(each.pattern), include(list(_used(each.url_patterns))))
        elif each.name not in _UNUSED:
            yield each


account_patterns = list(_used(allauth_urls.urlpatterns))
