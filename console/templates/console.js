// While a job goes on, its page is fetched again each second. At its end, the page loads anew.
async function follow(progress) {
  let next = progress;
  try {
    const page = await (await fetch(location.href)).text();
    next = new DOMParser().parseFromString(page, "text/html").getElementById("progress");
  } catch {
    progress.querySelector("[role=status]").textContent = "The console does not answer.";
  }
  if (!next) return location.reload();
  if (next.innerHTML !== progress.innerHTML) progress.replaceChildren(...next.childNodes);
  setTimeout(follow, 1000, progress);
}

const progress = document.getElementById("progress");
if (progress) setTimeout(follow, 500, progress);

// In the review, Enter in a new value goes on to the reason, which may be an old one.
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.name?.startsWith("value:")) return;
  event.preventDefault();
  document.getElementById("reason").select();
});

// A form that changes something is sent once, however often its button is pressed.
const sent = new Set();
addEventListener("pageshow", () => sent.clear());
addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (sent.has(event.target)) event.preventDefault();
  sent.add(event.target);
});
