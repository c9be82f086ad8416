// Tabs within a page, and menus that close on a click elsewhere. Without this script, every tab shows.
const tabs = [...document.querySelectorAll("section.tab")];

function showTab() {
  const chosen = tabs.find((tab) => `#${tab.dataset.tab}` === location.hash) ?? tabs[0];
  for (const tab of tabs) {
    tab.hidden = tab !== chosen;
    document.querySelector(`.tabs a[href="#${tab.dataset.tab}"]`)?.setAttribute("aria-current", tab === chosen);
  }
}

function closeMenus(event) {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (event.key === "Escape" || (event.type === "click" && !menu.contains(event.target))) menu.open = false;
  }
}

// Django labels the box with a picture alone.
const search = document.querySelector("#searchbar");
search?.setAttribute("aria-label", search.form.querySelector("[type=submit]").value);

showTab();
addEventListener("hashchange", showTab);
addEventListener("click", closeMenus);
addEventListener("keydown", closeMenus);
