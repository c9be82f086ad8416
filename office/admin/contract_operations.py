"""What can be done on a contract's page, by the name in its address, under the headings of the buttons."""

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from office.admin.forms import (
    applications,
    auditing,
    contracts,
    debts,
    decisions,
    deposits,
    endings,
    payments,
    price_changes,
    readings,
    stops,
    switching,
)
from office.forms.operation import OperationForm

GROUPS: dict[StrOrPromise, dict[str, type[OperationForm]]] = {
    _("Contract"): {
        "confirm-switch": switching.ConfirmSwitch,
        "first-day": switching.AgreeFirstDay,
        "subscription": contracts.ChangeSubscription,
        "withdraw": contracts.WithdrawChange,
        "raise": contracts.RaiseToDemand,
        "payment": contracts.ChangePayment,
        "name": contracts.ChangeName,
        "takeover": contracts.CorrectTakeover,
        "prices": contracts.RecordContractPrices,
        "price-change": price_changes.DraftContractPrices,
        "opt-out": price_changes.OptOut,
        "object": price_changes.Object,
        "relief": contracts.GrantRelief,
        "revoke-relief": contracts.RevokeRelief,
        "standby": readings.RecordStandby,
        "term": endings.AgreeTerm,
    },
    _("Money"): {
        "quote": debts.Quote,
        "due-dates": debts.AgreeDueDates,
        "debit-failed": debts.DebitFailed,
        "refund": payments.RefundCredit,
        "deposit": deposits.DemandDeposit,
        "cost": debts.PassThrough,
        "theft": debts.ChargeTheft,
        "certificate": debts.IssueCertificate,
        "write-off": debts.WriteOff,
        "assignment-notice": debts.AnnounceAssignment,
        "assign": debts.Assign,
    },
    _("Arrears and stops"): {
        "demand": stops.Demand,
        "warn": stops.Warn,
        "review": stops.Review,
        "stop": stops.OrderStop,
        "withdraw-warning": stops.WithdrawWarning,
        "stop-at-once": stops.StopAtOnce,
        "resume": stops.Resume,
    },
    _("Leaving"): {
        "cancel": switching.Cancel,
        "cool-off": decisions.CoolOff,
        "decline": endings.DeclineRenewal,
        "notice": endings.TakeNotice,
        "move": applications.MoveHouse,
        "switch-out": endings.SwitchOut,
        "end": endings.FixLastDay,
        "postpone": endings.PostponeEnding,
        "withdraw-ending": endings.WithdrawEnding,
        "own-notice": endings.GiveNotice,
        "cause": endings.EndForCause,
        "void-termination": endings.VoidTermination,
    },
    _("Records"): {
        "note": auditing.AddNote,
        "as-it-stood": auditing.AsItStood,
        "evidence": auditing.Evidence,
    },
}
