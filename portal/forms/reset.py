from allauth.account.forms import ResetPasswordForm
from django.contrib.auth.models import User


class ResetPassword(ResetPasswordForm):  # type: ignore[misc]
    def clean_email(self) -> str:
        """A mailbox must not be a way into the admin."""
        email: str = super().clean_email()
        self.users: list[User] = [user for user in self.users if not user.is_staff]
        return email
