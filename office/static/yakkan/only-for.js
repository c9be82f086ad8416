// Shows a field only while a plan that has it is chosen. Without this script, all fields show.
document.addEventListener("DOMContentLoaded", () => {
  for (const field of document.querySelectorAll("[data-only-for]")) {
    const row = field.closest(".form-row, .field");
    const follow = () => {
      const isShown = field.dataset.onlyFor.split(" ").includes(field.form.elements.plan.value);
      row.style.display = isShown ? "" : "none";
      field.disabled = !isShown;
    };
    field.form.addEventListener("change", follow);
    follow();
  }
});
