// Comforts for the customers' pages, which all work without this script.
// Going back to a form's result then opens the form, where a browser would ask to send it again.
history.replaceState(null, "", location.href);

const script = document.currentScript;
for (const code of document.querySelectorAll("[data-fills]")) {
  const address = code.form.elements[code.dataset.fills];
  let filled = "";
  code.addEventListener("input", async () => {
    const digits = code.value.normalize("NFKC").replace(/\D/g, "");
    if (digits.length !== 7) return;
    const response = await fetch(script.dataset.postalCodes.replace("0000000", digits));
    const found = response.ok && (await response.json()).address;
    if (found && [filled, "", address.dataset.was].includes(address.value)) address.value = filled = found;
  });
  address.dataset.was = address.value;
}

for (const list of document.querySelectorAll("select:has([data-plans])")) {
  const options = [...list.options];
  const follow = () => {
    const [chosen, plan] = [list.value, list.form.elements.plan.value];
    const shown = options.filter((each) => !each.value || !plan || each.dataset.plans.split(" ").includes(plan));
    list.replaceChildren(...shown);
    list.value = shown.some((each) => each.value === chosen) ? chosen : "";
  };
  list.form.addEventListener("change", (event) => event.target.name === "plan" && follow());
  follow();
}
