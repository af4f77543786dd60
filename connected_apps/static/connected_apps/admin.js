"use strict";

document.addEventListener("click", async (event) => {
  const button = event.target.closest(".ca-copy-button");
  if (!button) return;
  const source = button.previousElementSibling;
  // Selected, it can be copied by hand where there is no clipboard API (plain HTTP).
  getSelection().selectAllChildren(source);
  if (!navigator.clipboard) return;
  await navigator.clipboard.writeText(source.textContent);
  button.dataset.label ??= button.textContent;
  button.textContent = button.dataset.copied;
  setTimeout(() => (button.textContent = button.dataset.label), 1500);
});

// This makes the answer to a form a GET in the history, so that Back and a reload open a page
// instead of the browser's offer to send the form again. A page with a secret names another URL.
document.addEventListener("DOMContentLoaded", () => {
  const shownOnce = document.querySelector("[data-shown-once]");
  history.replaceState(history.state, "", shownOnce?.dataset.shownOnce ?? location.href);
});

// A trial's tokens end when the admin leaves its page other than by one of its buttons.
document.addEventListener("submit", (event) => (event.target.dataset.submitted = "yes"));
addEventListener("pagehide", () => {
  const form = document.querySelector("#ca-trial:not([data-submitted])");
  if (!form?.elements.length) return;
  const fields = new URLSearchParams(new FormData(form));
  fields.set("step", "end");
  navigator.sendBeacon(form.action, fields);
});

document.addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("#ca-trial");
  const end = () => form.replaceChildren(Object.assign(form.querySelector(".ca-ended"), { hidden: false }));
  if (form) setTimeout(end, form.dataset.endsIn * 1000);
});

// "Every action" implies each of the others.
function showImplied() {
  for (const every of document.querySelectorAll('input.ca-permissions[value$=" *"]')) {
    for (const box of every.closest("div.ca-permissions > div").querySelectorAll("input")) {
      if (box === every || box.disabled === every.checked) continue;
      if (every.checked) box.wasChecked = box.checked;
      box.disabled = every.checked;
      box.checked = every.checked || box.wasChecked;
    }
  }
}
document.addEventListener("DOMContentLoaded", showImplied);
document.addEventListener("change", showImplied);
