import './secrets.js';

const seen = `${process.env.PUBLIC_SITE} ${process.env.DB} ${process.env.TOKEN.length} ${process.env.URL}`;

export const handler = async () => seen;
