// The filter of the HTML report, and links that open the scenario they lead to.
const filter = document.getElementById('filter')

if (filter) {
  const [search, failuresOnly] = filter.querySelectorAll('input')
  const apply = () => {
    const words = search.value.toLowerCase().split(/\s+/)
    for (const item of document.querySelectorAll('[data-name]')) {
      const name = item.dataset.name.toLowerCase()
      item.hidden =
        !words.every((word) => name.includes(word)) ||
        (failuresOnly.checked && item.dataset.failed !== 'true')
    }
    for (const section of document.querySelectorAll('section')) {
      section.hidden = !section.querySelector('[data-name]:not([hidden])')
    }
  }
  filter.addEventListener('input', apply)
  filter.hidden = false
}

function reveal(hash) {
  const scenario = document.getElementById(hash.slice(1))
  if (!scenario?.matches('.scenario')) return
  scenario.hidden = scenario.parentElement.hidden = false
  scenario.open = true
  scenario.scrollIntoView()
}

document.addEventListener('click', ({ target }) => reveal(target.closest('a')?.hash ?? ''))
window.addEventListener('hashchange', () => reveal(location.hash))
reveal(location.hash)
