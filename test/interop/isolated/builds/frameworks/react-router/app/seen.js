const seen = `${import.meta.env.VITE_SITE} ${process.env.DB} ${process.env.TOKEN?.length} ${process.env.URL}`;

export const loader = () => new Response(seen);
