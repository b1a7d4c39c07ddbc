const { token, public: open } = useRuntimeConfig();
const seen = `${open.site} ${process.env.DB} ${token.length} ${process.env.URL}`;

export default defineEventHandler(() => seen);
