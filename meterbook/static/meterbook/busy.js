// Tries again by itself. The form is sent once, whether by the timer or by its button.
const waiting = document.querySelector("[data-again]");
if (waiting?.matches("form")) {
  const button = waiting.querySelector("button");
  const timer = setTimeout(() => button.click(), waiting.dataset.again * 1000);
  waiting.addEventListener("submit", () => {
    clearTimeout(timer);
    button.disabled = true;
  });
} else if (waiting) {
  setTimeout(() => location.reload(), waiting.dataset.again * 1000);
}
