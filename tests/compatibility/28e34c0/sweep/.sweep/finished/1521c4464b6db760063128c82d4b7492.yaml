folder: '0'
