document.addEventListener("click", (event) => {
  if (!event.target.matches("[data-add-row]")) return;
  const body = event.target.closest(".mb-grid").querySelector("tbody");
  const row = body.appendChild(body.lastElementChild.cloneNode(true));
  row.querySelectorAll("input, select").forEach((field) => (field.value = ""));
  row.querySelector("input, select").focus();
});

// A field marked data-only-for="kind: blocks per_unit" shows only while the form's “kind” is one of those.
// One marked data-unless-filled too stays while it holds something, so that nothing is saved unseen.
function showWhatApplies() {
  for (const marked of document.querySelectorAll("[data-only-for]")) {
    const [name, values] = marked.dataset.onlyFor.split(": ");
    const choosers = [...marked.closest("form").querySelectorAll(`select[name$="${name}"]`)];
    const applies = choosers.some((chooser) => values.split(" ").includes(chooser.value));
    const isFilled = "unlessFilled" in marked.dataset && [...marked.querySelectorAll("input")].some((one) => one.value);
    marked.hidden = !applies && !isFilled;
  }
}
document.addEventListener("DOMContentLoaded", showWhatApplies);
document.addEventListener("change", showWhatApplies);

// The server also refuses to do anything twice; this only spares the clerk a confusing second answer.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post" || !form.matches(".mb-form")) return;
  if (form.hasAttribute("aria-busy")) return event.preventDefault();
  form.setAttribute("aria-busy", "true");
  setTimeout(() => form.removeAttribute("aria-busy"), 4000);
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    document.querySelector(".mb-search input")?.focus();
  }
  // Enter moves down a route, as on a keypad.
  if (event.key === "Enter" && event.target.matches(".mb-keyed")) {
    event.preventDefault();
    const stops = [...event.target.form.querySelectorAll(".mb-keyed, button[type=submit]")];
    stops[stops.indexOf(event.target) + 1].focus();
  }
});

// A keyed reading is checked by the server's own rules as soon as the clerk leaves it.
document.addEventListener("change", async (event) => {
  const input = event.target;
  if (!input.matches(".mb-keyed")) return;
  const query = new URLSearchParams({ reading: input.value, date: input.form.elements.date.value });
  const answer = await (await fetch(`${input.dataset.check}?${query}`)).json();
  const note = input.closest("tr").querySelector("output");
  note.textContent = answer.text;
  note.className = answer.warn ? "mb-warning" : "";
});

// The amount due is offered, and typing replaces it.
window.addEventListener("load", () => setTimeout(() => {
  const first = document.querySelector(".mb-page [autofocus]");
  first?.focus();
  if (first?.matches("[data-select]")) first.select();
}));

// The theme folds menu groups on a click alone; this gives them to the keyboard too.
document.addEventListener("DOMContentLoaded", () => {
  for (const heading of document.querySelectorAll("#nav-sidebar-apps h2.cursor-pointer")) {
    heading.tabIndex = 0;
    heading.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      heading.click();
    });
  }
});

// The theme listens to every file input as if it were its own widget, and fails on a plain one.
document.addEventListener("change", (event) => event.target.matches("[type=file]:not(.opacity-0)") && event.stopPropagation(), true);

// Select2 hides the labelled field behind boxes of its own, which a screen reader would meet without a name.
// jQuery runs ready handlers in order, so this one follows the admin's, which makes those boxes.
window.addEventListener("load", () => window.django?.jQuery?.(() => {
  for (const box of document.querySelectorAll(".select2 [role=combobox], .select2 [role=textbox]")) {
    const label = box.closest(".select2").previousElementSibling?.labels?.[0];
    if (!label) continue;
    label.id ||= `${label.htmlFor}_label`;
    box.setAttribute("aria-labelledby", `${label.id} ${box.getAttribute("aria-labelledby") ?? ""}`.trim());
  }
}));

// A sample bill is drawn again from its page's form, once the typing pauses. Only the latest answer is shown.
let sampleTimer, latestSample = 0;
for (const kind of ["input", "change"]) {
  window.addEventListener(kind, ({ target: { form } }) => {
    if (!form?.matches(".mb-form") || !document.querySelector(".mb-sample")) return;
    clearTimeout(sampleTimer);
    sampleTimer = setTimeout(async () => {
      const asked = ++latestSample;
      const address = document.querySelector(".mb-sample").dataset.from ?? "?sample";
      const reply = await fetch(address, { method: "POST", body: new FormData(form) });
      const drawn = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector(".mb-sample");
      if (drawn && asked === latestSample) document.querySelector(".mb-sample").replaceChildren(...drawn.children);
    }, 500);
  }, true);
}
