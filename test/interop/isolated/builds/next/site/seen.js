// Read as the module loads, which is as early as an app can.
export const seen = `${process.env.NEXT_PUBLIC_SITE} ${process.env.DB} ${process.env.TOKEN?.length} ${process.env.URL}`;
