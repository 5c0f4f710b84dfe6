package scatter

const SearchRows = searchRows
