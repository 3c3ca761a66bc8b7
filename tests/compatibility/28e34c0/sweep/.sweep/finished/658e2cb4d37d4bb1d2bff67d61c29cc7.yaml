folder: '1'
