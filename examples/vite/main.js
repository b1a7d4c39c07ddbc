// Only the names that start with VITE_ are in import.meta.env.
document.querySelector('h1').textContent = import.meta.env.VITE_SITE_NAME;

if (import.meta.env.DEV) {
  const response = await fetch('/api/database');
  document.querySelector('p').textContent = await response.text();
}
