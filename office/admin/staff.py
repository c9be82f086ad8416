"""Staff's accounts and groups, with each change of rights in the log."""

from typing import Any

from allauth.mfa.models import Authenticator
from django import forms
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, Permission, User
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from audit.trail import event
from contracts.clock import today_in_japan
from contracts.figures import listing
from office.admin.base import Undeletable
from office.auditing.log.access import record_rights, rights_of
from office.links import actor_of
from office.role_names import role_name

admin.site.unregister([User, Group])


_VERBS = {
    "view": pgettext_lazy("right", "view"),
    "add": pgettext_lazy("right", "add"),
    "change": pgettext_lazy("right", "change"),
    "delete": pgettext_lazy("right", "delete"),
    "approve": pgettext_lazy("right", "approve"),
}


def _right(permission: Permission) -> str:
    verb = _VERBS.get(permission.codename.partition("_")[0], permission.name)
    return f"{permission.content_type.name}: {verb}"


class RightsAdmin(Undeletable):
    """An account is made inactive and never deleted, so that its name stays one person's."""

    filter_horizontal = ()  # Django's two-pane chooser is hard on a screen reader

    def formfield_for_manytomany(self, db_field: Any, request: Any = None, **options: Any) -> Any:
        is_role = db_field.name == "groups"
        widget = forms.CheckboxSelectMultiple if is_role else forms.SelectMultiple({"size": 12})
        field = super().formfield_for_manytomany(db_field, request, widget=widget, **options)
        vars(field)["label_from_instance"] = (lambda group: role_name(group.name)) if is_role else _right
        return field

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_change_permission(request)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return bool(getattr(request.user, "is_superuser", False))

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        form.rights_before = rights_of(self.model.objects.get(pk=obj.pk)) if change else []
        super().save_model(request, obj, form, change)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        record_rights(form.instance, form.rights_before, actor_of(request))


class _RoleFilter(admin.RelatedFieldListFilter):
    def field_choices(self, field: Any, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [(pk, role_name(str(name))) for pk, name in super().field_choices(field, request, model_admin)]


@admin.register(User)
class UserAdmin(RightsAdmin, auth_admin.UserAdmin[Any]):
    actions = ["remove_second_factor"]
    list_display = ["username", "roles", "is_active", "is_superuser", "last_login"]
    list_filter = ["is_superuser", "is_active", ("groups", _RoleFilter)]
    add_fieldsets = [(None, {"fields": ["username", "usable_password", "password1", "password2", "groups"]})]

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        """Lists staff only, because customers' logins have a list of their own."""
        return super().get_queryset(request).filter(emailaddress=None).prefetch_related("groups")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["username", "last_login", "date_joined"] if obj else []

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        obj.is_staff |= not change
        super().save_model(request, obj, form, change)

    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> HttpResponse:
        response = super().user_change_password(request, id, form_url)
        if request.method == "POST" and response.status_code == 302:
            self._record(request, "password_changed", User.objects.get(pk=id))
        return response

    @admin.display(description=_("roles"))
    def roles(self, user: User) -> str:
        return listing(role_name(group.name) for group in user.groups.all())

    @admin.action(description=_("Remove the second factor"), permissions=["change"])
    def remove_second_factor(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users.exclude(username=request.user.get_username()):
            if Authenticator.objects.filter(user=user).delete()[0]:
                self._record(request, "second_factor_removed", user)
                messages.success(
                    request, gettext("%(user)s sets up a new one at the next sign-in.") % {"user": user}
                )

    def _record(self, request: HttpRequest, what: str, user: User) -> None:
        event(f"user.{what}", user, actor=actor_of(request), today=today_in_japan(), name=str(user)).save()


@admin.register(Group)
class GroupAdmin(RightsAdmin, auth_admin.GroupAdmin):
    list_display = ["role"]

    @admin.display(description=_("roles"))
    def role(self, group: Group) -> str:
        return role_name(group.name)
