// Shows a field only while the choice that needs it is made, such as a plan. Without this script, all fields show.
document.addEventListener("DOMContentLoaded", () => {
  for (const field of document.querySelectorAll("[data-only-for]")) {
    const row = field.closest(".form-row, .field");
    const follow = () => {
      const isShown = field.dataset.onlyFor.split(" ").includes(field.form.elements[field.dataset.chosenIn].value);
      row.style.display = isShown ? "" : "none";
      field.disabled = !isShown;
    };
    field.form.addEventListener("change", follow);
    follow();
  }
});
