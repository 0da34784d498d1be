const box = document.getElementById("what-if");
const variables = JSON.parse(box.dataset.sliders);
const inputs = [...box.querySelectorAll("input")];

function element(tag, kind, parent) {
  return parent.appendChild(Object.assign(document.createElement(tag), { className: kind }));
}

function show(moved) {
  inputs.forEach((input, index) => {
    if (index !== moved) input.value = variables[index].at;
    input.nextElementSibling.textContent = variables[index].values[input.value];
  });
  const variable = variables[moved], at = inputs[moved].value, rows = box.querySelector("tbody");
  box.querySelector(".too-far").hidden = !variable.far[at];
  rows.replaceChildren();
  for (const output of variable.outputs) {
    const row = element("tr", "", rows), [mean, low, high] = output.places[at];
    element("td", "", row).textContent = output.name;
    element("td", "predicted", row).textContent = output.texts[at];
    const bar = element("div", "bar", element("td", "", row));
    Object.assign(element("i", "band", bar).style, { left: `${low}%`, width: `${high - low}%` });
    element("i", "mean", bar).style.left = `${mean}%`;
    for (const limit of output.limits) element("i", "limit", bar).style.left = `${limit}%`;
  }
}

inputs.forEach((input, index) => input.addEventListener("input", () => show(index)));
show(0);
box.hidden = false;
