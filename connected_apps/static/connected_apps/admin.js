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

// Reloading a page that shows a new secret would post its form again, and make another.
document.addEventListener("DOMContentLoaded", () => {
  const shownOnce = document.querySelector("[data-shown-once]");
  if (shownOnce) history.replaceState(null, "", shownOnce.dataset.shownOnce);
});
